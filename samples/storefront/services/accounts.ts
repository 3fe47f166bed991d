import { injectable } from 'stagehost';
import { hashPassword, verifyPassword } from 'stagehost/aspnet';

export interface Account {
  readonly name: string;
  readonly roles: readonly string[];
}

export const DEMO_ACCOUNTS = [
  { name: 'clerk', password: 'clerk-demo', roles: ['sales'] },
  { name: 'admin', password: 'admin-demo', roles: ['sales', 'admin'] },
];

/** Stands in for the AspNetUsers table, and keeps passwords as ASP.NET Identity does. */
@injectable()
export class Accounts {
  readonly #rows = new Map<string, { account: Account; hash: string }>();

  async add({ password, ...account }: Account & { password: string }): Promise<void> {
    this.#rows.set(account.name, { account, hash: await hashPassword(password) });
  }

  async verify(name: string, password: string): Promise<Account | undefined> {
    const row = this.#rows.get(name.trim().toLowerCase());
    return row && (await verifyPassword(row.hash, password)) ? row.account : undefined;
  }
}
