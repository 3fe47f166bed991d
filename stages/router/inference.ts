import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import type { Stream } from 'node:stream';
import type { JTDDataType } from 'ajv/dist/jtd.js';
import type { FromSchema, FromSchemaOptions, JSONSchema } from 'json-schema-to-ts';
import type { Awaitable } from '../base/awaitable.js';
import type { Context } from '../context/context.js';
import type { Fields } from '../context/request/query.js';
import type { Reply } from '../context/response/reply.js';
import type { Decimal } from './dotnet/decimal.js';
import type { ObjectKeyword } from './schemas/shorthand.js';

/** A handler whose input and result follow a path and a route's `schema`, and its `conventions` and `acceptInvalid`. */
export type RouteHandler<Path extends string = string, S = object, Options = object> = (
  context: RouteContext<
    Path,
    S &
      Marks<
        Options extends { conventions: infer C } ? C : never,
        Options extends { acceptInvalid: true } ? true : false
      >
  >,
) => RouteResult<S>;

/** `NoBody` is `undefined` for a method whose requests may come without a body, whatever the schema. */
export type RouteContext<Path extends string, S, NoBody = never> = Context<
  {
    body: Unchecked<Parts<Path, S, NoBody>['body'], S>;
    query: Unchecked<Parts<Path, S, NoBody>['query'], S>;
    params: Unchecked<Parts<Path, S, NoBody>['params'], S>;
    headers: Unchecked<Parts<Path, S, NoBody>['headers'], S>;
  } & (S extends { acceptInvalid: true } ? ModelState<Parts<Path, S, NoBody>> : unknown)
>;

interface Parts<Path extends string, S, NoBody> {
  body: S extends { body: infer Body } ? Received<Body, S> | NoBody : unknown;
  query: S extends { query: infer Query } | { querystring: infer Query } ? Received<Query, S> : Fields;
  params: S extends { params: infer Params }
    ? TypedParams<PathParams<Path>, Received<Params, S>>
    : PathParams<Path>;
  headers: S extends { headers: infer Headers }
    ? TypedHeaders<Received<Headers, Omit<S, 'isExact'>>>
    : IncomingHttpHeaders;
}

/** A part that failed is `undefined`, until `isValid` shows that none did. */
type Unchecked<Part, S> = S extends { acceptInvalid: true } ? Part | undefined : Part;

type ModelState<Valid> = (({ isValid: true } & Valid) | { isValid: false }) & {
  /** The messages by field, under names such as `Lines[0].Qty`. The empty name is for the input as a whole. */
  errors: Record<string, string[] | undefined>;
  /** The text of each field as it was sent, under the same names. */
  values: Fields;
};

/** What a route's options add to its schemas' type. Options of no exact type add nothing. */
export type Marks<C, I> = ([C] extends [never]
  ? unknown
  : [C] extends [string]
    ? { isExact: true }
    : unknown) &
  ([I] extends [true] ? { acceptInvalid: true } : unknown);

/** A route's or a group's `conventions` over the outer ones. */
export type Innermost<Outer, Inner> = [Inner] extends [never] ? Outer : Inner;

export type RouteResult<S> = S extends { response: infer Responses }
  ? Awaitable<{ [Status in keyof Responses]: Sent<Responses[Status], S> }[keyof Responses] | Unserialized>
  : unknown;

/** A route's schemas over its group's. */
export type Inherit<Outer, Inner> = keyof Outer extends never
  ? Inner
  : Omit<Outer, Exclude<Aliases<keyof Inner>, 'response'>> & Inner;
type Aliases<Part> = Part extends 'query' | 'querystring' ? 'query' | 'querystring' : Part;

// Paths

type PathParams<Path extends string> = string extends Path
  ? Record<string, string>
  : Flatten<Scan<Path> & (Path extends `${string}*` ? { '*': string } : unknown)>;

type Scan<Text, Found = object> = Text extends `${string}:${infer Rest}`
  ? Rest extends `:${infer After}`
    ? Scan<After, Found>
    : ReadName<Rest> extends [infer Name extends string, infer After]
      ? SkipConstraint<After> extends '?'
        ? Found & Partial<Record<Name, string>>
        : Scan<SkipConstraint<After>, Found & Record<Name, string>>
      : never
  : Found;

type NameCharacter<Char extends string> = Char extends '_' | `${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9}`
  ? true
  : Lowercase<Char> extends Uppercase<Char>
    ? false
    : true;

type ReadName<Text, Name extends string = ''> = Text extends `${infer Char}${infer Rest}`
  ? NameCharacter<Char> extends true
    ? ReadName<Rest, `${Name}${Char}`>
    : [Name, Text]
  : [Name, ''];

type SkipConstraint<Text> = Text extends `${'(' | '{'}${infer Rest}` ? SkipNested<Rest, [0]> : Text;

type SkipNested<Text, Open extends 0[]> = Open extends [0, ...infer Outer extends 0[]]
  ? Text extends `${infer Char}${infer Rest}`
    ? Char extends '\\'
      ? SkipNested<Rest extends `${string}${infer After}` ? After : '', Open>
      : SkipNested<Rest, Char extends '(' | '{' ? [0, ...Open] : Char extends ')' | '}' ? Outer : Open>
    : ''
  : Text;

// The path says which parameters are present, and the schema what they are.
type TypedParams<FromPath, Typed> = unknown extends Typed
  ? { [Name in keyof FromPath]: unknown }
  : Flatten<
      {
        [Name in keyof FromPath]: Name extends keyof Typed ? Exclude<Typed[Name], undefined> : string;
      } & Typed
    >;

type TypedHeaders<Typed> = { [Name in keyof Typed & string as Lowercase<Name>]: Typed[Name] } & Record<
  string,
  unknown
>;

type Flatten<T> = { [Key in keyof T]: T[Key] };

// Schemas

type Received<Schema, S> = S extends { jtd: true }
  ? WithoutDates<JTDDataType<Schema>>
  : S extends { isExact: true }
    ? Infer<Schema, { deserialize: [Upload, ...KeepNull<Exact>] }>
    : Infer<Schema, { deserialize: [Upload] }>;

interface Upload {
  pattern: { type: 'string'; format: 'binary' };
  output: File;
}

type Exact = [
  {
    pattern: { type: 'integer' | 'number'; format: 'int64' | 'uint64'; isListed?: never };
    output: number | bigint;
  },
  { pattern: { type: 'number'; format: 'decimal' }; output: number | Decimal },
];

type Sent<Schema, S> = DeepReadonly<
  S extends { jtd: true }
    ? JTDDataType<Schema>
    : Infer<
        Schema,
        {
          keepDefaultedPropertiesOptional: true;
          deserialize: KeepNull<Writable>;
        }
      >
>;

type Writable = [
  {
    pattern: {
      type: 'string';
      format: 'date-time' | 'iso-date-time' | 'date-time-offset' | 'date' | 'time' | 'iso-time';
    };
    output: string | Date;
  },
  { pattern: { type: 'number'; format: 'decimal' }; output: number | Decimal | `${number}` },
  { pattern: { type: 'number'; format: 'int64' | 'uint64' }; output: number | bigint },
  { pattern: { type: 'string'; format: 'byte' }; output: string | Uint8Array },
  { pattern: { type: 'integer'; isListed?: never }; output: number | bigint },
];

/** A pattern meets a nullable schema twice, without `nullable` and with it. The second time, it would drop the null. */
type KeepNull<Patterns extends { pattern: object; output: unknown }[]> = {
  [At in keyof Patterns]: {
    pattern: Patterns[At]['pattern'] & { nullable?: false };
    output: Patterns[At]['output'];
  };
};

type Infer<Schema, With extends FromSchemaOptions> =
  Resolvable<Expand<Schema>> extends infer Full extends JSONSchema ? Closed<FromSchema<Full, With>> : unknown;

type Expand<Schema> = [Exclude<keyof Schema, ObjectKeyword>] extends [never]
  ? Schema
  : Schema[keyof Schema] extends object
    ? [Extract<Schema[keyof Schema], readonly unknown[]>] extends [never]
      ? { type: 'object'; properties: Schema }
      : Schema
    : Schema;

// The compiler cannot see a shared schema, nor follow one that refers to itself: such a reference is `unknown`.
// Objects are opened, so that the parts of an `allOf` do not forbid each other's fields; `Closed` shuts them again.
// `isListed` keeps an enum's own values, which a `deserialize` pattern would replace.
type Resolvable<Schema, Followed = `#/definitions/${string}`> = Schema extends {
  $ref: infer Ref extends string;
}
  ? Ref extends Followed
    ? Schema
    : true
  : Schema extends object
    ? Schema extends { properties: object; additionalProperties: false }
      ? Resolvable<Omit<Schema, 'additionalProperties'>, Followed>
      : Schema extends { enum: readonly unknown[] } | { const: number }
        ? Schema & { isListed: true }
        : { [Key in keyof Schema]: Resolvable<Schema[Key], Key extends 'definitions' ? never : Followed> }
    : Schema;

// Without the index signature of an open object, a misspelt name is an error and a class instance fits.
type Closed<T> = T extends File | Date | Uint8Array | Decimal
  ? T
  : T extends readonly unknown[]
    ? { [Index in keyof T]: Closed<T[Index]> }
    : T extends object
      ? keyof Named<T> extends never
        ? { [Key in keyof T]: Closed<T[Key]> }
        : { [Key in keyof Named<T>]: Closed<Named<T>[Key]> }
      : T;
type Named<T> = { [Key in keyof T as string extends Key ? never : Key]: T[Key] };

// Ajv's type allows a Date for a timestamp, but a request only ever has the text.
type WithoutDates<T> = T extends Date
  ? never
  : T extends object
    ? { [Key in keyof T]: WithoutDates<T[Key]> }
    : T;

type DeepReadonly<T> = T extends Date | Uint8Array | Decimal
  ? T
  : T extends object
    ? { readonly [Key in keyof T]: DeepReadonly<T[Key]> }
    : T;

/** What answers without going through a response schema. */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- a handler may answer through the context
type Unserialized = Reply | ServerResponse | Response | Stream | Uint8Array | Blob | Error | undefined | void;
