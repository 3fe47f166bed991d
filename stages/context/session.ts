export const SESSION_MODES = ['none', 'read-only', 'writable'] as const;
export type SessionMode = (typeof SESSION_MODES)[number];

/** `context.session`: JSON values by name, kept between one browser's requests. */
export interface Session {
  /** With `none`, every other member throws. */
  readonly mode: SessionMode;
  /** Safe to log: the cookie cannot be made from it. It changes at sign-in. */
  readonly id: string;
  /** Nothing had been stored for this caller before this request. */
  readonly isNew: boolean;
  /** Changes made inside the value are saved too. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- only the caller knows the type
  get<T = unknown>(name: string): T | undefined;
  has(name: string): boolean;
  keys(): string[];
  /** `undefined` deletes. */
  set(name: string, value: unknown): void;
  delete(name: string): void;
  clear(): void;
  /** Ends the session. A value that is set afterwards starts another. */
  abandon(): void;
}
