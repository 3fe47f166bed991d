import { randomUUID } from 'node:crypto';
import { createPrincipal } from 'stagehost';
import type { OwinAuthentication, OwinEnvironment, Principal } from 'stagehost';
import { verifyPassword } from 'stagehost/aspnet';

export const APPLICATION_COOKIE = 'ApplicationCookie';

export interface User {
  readonly name: string;
  readonly passwordHash: string;
  securityStamp: string;
}

/** Stands in for one request's connection to the AspNetUsers table. */
export class Database {
  constructor(readonly users: readonly User[]) {}
}

export class UserManager {
  constructor(private readonly database: Database) {}

  find(name: string | undefined): User | undefined {
    return this.database.users.find((user) => user.name === name);
  }

  updateSecurityStamp(name: string | undefined): void {
    const user = this.find(name);
    if (user) user.securityStamp = randomUUID();
  }

  createIdentity(name: string | undefined): Principal {
    const user = this.find(name);
    if (!user) return createPrincipal();
    const claims = { 'AspNet.Identity.SecurityStamp': user.securityStamp };
    return createPrincipal({ name: user.name, claims, authenticationType: APPLICATION_COOKIE });
  }
}

export class SignInManager {
  constructor(
    private readonly users: UserManager,
    private readonly authentication: OwinAuthentication,
  ) {}

  async passwordSignIn(name: string, password: string, isPersistent: boolean): Promise<boolean> {
    const user = this.users.find(name);
    if (!user || !(await verifyPassword(user.passwordHash, password))) return false;
    this.authentication.signIn({ isPersistent }, this.users.createIdentity(name));
    return true;
  }
}

/** An object that `createPerOwinContext` has made for this request. */
export function perContext<T>(env: OwinEnvironment, type: new (...args: never[]) => T): T {
  const found = env.get(type);
  if (found === undefined) throw new Error(`createPerOwinContext has made no ${type.name}.`);
  return found;
}
