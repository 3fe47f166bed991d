/** What both ASP.NET Core and MVC 5 can read. An integer has 32 bits. */
export type TempDataValue =
  | string
  | number
  | boolean
  | null
  | readonly number[]
  | readonly (string | null)[]
  | Readonly<Record<string, string | null>>;

/** `context.tempData`: values that last until a request has read them. Names ignore case. */
export interface TempData {
  /** Reads a value, which is then dropped as the request ends, unless the reply is a redirect or the request fails. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- only the caller knows the type
  get<T = TempDataValue>(name: string): T | undefined;
  /** Reads a value and leaves it. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- as above
  peek<T = TempDataValue>(name: string): T | undefined;
  /** Keeps a value, or all of them, although this request reads it. */
  keep(name?: string): void;
  keys(): string[];
  /** A date is kept as ISO 8601 text. `undefined` deletes. */
  set(name: string, value: TempDataValue | Date | undefined): void;
  delete(name: string): void;
}
