import { randomUUID } from 'node:crypto';
import Database from 'libsql';
import type { IdentityUser } from 'stagehost/aspnet';

/** Identity's defaults. */
const MAX_FAILURES = 5;
const LOCKOUT = 5 * 60_000;

export interface User extends IdentityUser {
  readonly Id: string;
  readonly PasswordHash: string | null;
  readonly EmailConfirmed: number;
  readonly LockoutEnabled: number;
  readonly LockoutEnd: string | null;
}

const ROLES = 'SELECT Name FROM AspNetRoles JOIN AspNetUserRoles ON Id = RoleId WHERE UserId = :id';
const CLAIMS = `
  SELECT ClaimType AS type, ClaimValue AS value FROM AspNetUserClaims WHERE UserId = :id
  UNION ALL SELECT ClaimType, ClaimValue FROM AspNetRoleClaims JOIN AspNetUserRoles USING (RoleId) WHERE UserId = :id`;
// A new ConcurrencyStamp stops Entity Framework from saving an older copy of the row over this one.
const FAIL = `
  UPDATE AspNetUsers SET
    LockoutEnd = iif(AccessFailedCount + 1 >= ${MAX_FAILURES}, :end, LockoutEnd),
    AccessFailedCount = iif(AccessFailedCount + 1 >= ${MAX_FAILURES}, 0, AccessFailedCount + 1),
    ConcurrencyStamp = :stamp
  WHERE Id = :id AND LockoutEnabled`;
const RESET =
  'UPDATE AspNetUsers SET AccessFailedCount = 0, ConcurrencyStamp = :stamp WHERE Id = :id AND AccessFailedCount > 0';

/** Identity's tables, which the old app goes on using. */
export class Users {
  readonly #database: Database.Database;

  constructor(file: string) {
    this.#database = new Database(file);
    this.#database.exec('PRAGMA busy_timeout = 5000');
  }

  findById(id: string): User | undefined {
    const row = this.#database.prepare('SELECT * FROM AspNetUsers WHERE Id = :id').get({ id }) as
      User | undefined;
    if (!row) return undefined;
    const roles = this.#database.prepare(ROLES).all({ id }) as { Name: string }[];
    const claims = this.#database.prepare(CLAIMS).all({ id }) as User['claims'];
    return { ...row, roles: roles.map(({ Name }) => Name), claims };
  }

  findByName(name: string): User | undefined {
    // As .NET's ToUpperInvariant, which never makes one letter two.
    const key = name
      .normalize()
      .replace(/./gu, (each) => (each.toUpperCase().length > each.length ? each : each.toUpperCase()));
    const query = this.#database.prepare('SELECT Id FROM AspNetUsers WHERE NormalizedUserName = :key');
    const row = query.get({ key }) as Pick<User, 'Id'> | undefined;
    return row && this.findById(row.Id);
  }

  isLockedOut({ LockoutEnabled, LockoutEnd }: User): boolean {
    // A date that cannot be read locks too.
    return (
      LockoutEnabled === 1 && LockoutEnd !== null && !(Date.parse(LockoutEnd.replace(' ', 'T')) < Date.now())
    );
  }

  countFailure({ Id: id }: User): void {
    const end = new Date(Date.now() + LOCKOUT).toISOString().replace('T', ' ').replace('Z', '+00:00');
    this.#database.prepare(FAIL).run({ id, end, stamp: randomUUID() });
  }

  resetFailures({ Id: id }: User): void {
    this.#database.prepare(RESET).run({ id, stamp: randomUUID() });
  }

  close(): void {
    this.#database.close();
  }
}
