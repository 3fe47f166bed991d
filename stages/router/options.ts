import type { RouteSettings } from '../context/route-settings.js';
import type { AjvSettings, RequestPart, Schema, ValidationIssue } from './schemas/options.js';

export interface RouteSchema {
  body?: Schema;
  query?: Schema;
  /** Another name for `query`. */
  querystring?: Schema;
  params?: Schema;
  headers?: Schema;
  /** By status (`200`), by class (`'2xx'`) or `default`. */
  response?: Readonly<Record<string | number, Schema>>;
  /** The schemas beside this are JSON Type Definitions. */
  jtd?: boolean;
}

/** Answers as Ajv does, with a boolean and `errors`, or with the value to use or an error. */
export interface Validator {
  (data: unknown): boolean | { value?: unknown; error?: Error | readonly ValidationIssue[] | null };
  errors?: readonly ValidationIssue[] | null;
}

interface SchemaOwner {
  readonly schema: Schema;
  readonly method: string;
  readonly url: string;
}

export type ValidatorCompiler = (route: SchemaOwner & { readonly httpPart: RequestPart }) => Validator;
export type SerializerCompiler = (
  route: SchemaOwner & { readonly httpStatus: string },
) => (data: unknown) => string;

/** What the router, a group and a route can each set. The innermost wins. */
export interface SchemaSettings {
  /** Binds query, form and JSON names to the schema's without regard to case. */
  caseInsensitiveNames?: boolean;
  /** Default: on in development. */
  validateResponses?: boolean;
  /** Gives the message of the 400, or the error to throw. */
  schemaErrorFormatter?: (issues: readonly ValidationIssue[], part: RequestPart) => string | Error;
  validatorCompiler?: ValidatorCompiler;
  serializerCompiler?: SerializerCompiler;
}

export const SCHEMA_SETTINGS: readonly (keyof SchemaSettings)[] = [
  'caseInsensitiveNames',
  'validateResponses',
  'schemaErrorFormatter',
  'validatorCompiler',
  'serializerCompiler',
];

export interface RouteOptions<S = RouteSchema> extends RouteSettings, SchemaSettings {
  schema?: S;
  /** `false` leaves the body unread, for a handler that streams it. */
  parseBody?: boolean;
}

export interface RouterOptions extends SchemaSettings {
  /** Whether a bare map of properties stands for an object schema. Default `true`. */
  jsonShorthand?: boolean;
  ajv?: AjvSettings;
  /** Builds the compilers at start-up, when all shared schemas are known. */
  schemaController?: {
    compilersFactory?: {
      buildValidator?: (schemas: Record<string, object>, ajv: AjvSettings) => ValidatorCompiler;
      buildSerializer?: (schemas: Record<string, object>) => SerializerCompiler;
    };
  };
}

export const ROUTER_OPTIONS: readonly (keyof RouterOptions)[] = [
  ...SCHEMA_SETTINGS,
  'jsonShorthand',
  'ajv',
  'schemaController',
];
