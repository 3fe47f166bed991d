export type { BodyParser } from './body.js';
export type { RouteHandler } from './inference.js';
export type { RouteGroup } from './methods.js';
export type { RouteOptions, RouterOptions, SerializerCompiler, ValidatorCompiler } from './options.js';
export type { ValidationIssue } from './schemas/options.js';
export type { SchemaController } from './router.js';
export { ValidationError } from './validation-error.js';
