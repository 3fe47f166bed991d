import { StagehostError } from '../base/errors.js';
import { badOption, checkOptions, withoutUndefined } from '../base/options.js';
import type { Context } from '../context/context.js';
import type { Endpoint, Route, RouteMatch } from '../context/endpoint.js';
import { ROUTE_SETTINGS, type RouteSettings } from '../context/route-settings.js';
import type { Runtime, Settings } from '../context/runtime.js';
import { replyWithStatus } from '../pipeline/error-reply.js';
import type { Contribution } from '../pipeline/feature.js';
import { ENUM_KEYWORDS, dotNetFormats } from './binding/scalar-types.js';
import { BodyParsers, type BodyParser, type MediaTypes } from './body.js';
import type { Declaration, Scope } from './declaration.js';
import { createEndpoint } from './endpoint.js';
import type { Compilers } from './input.js';
import { ROUTER_OPTIONS, checkSettings, mergeSettings, type RouterOptions } from './options.js';
import { parsePaths, pathWriter, type Pattern } from './pattern.js';
import { RefusalStyles } from './refusal-styles.js';
import { SchemaCompiler } from './schemas/compiler.js';
import { SharedSchemas } from './schemas/shared.js';
import { remember } from './schemas/tree/remember.js';
import { RouteTable } from './table.js';

export type { RouterOptions };

const SCHEMA_CONTROLLER = 'urn:io.iopa.schema:controller';

/** The shared schemas, which routes reach with `$ref`. */
export interface SchemaController {
  addSchema(schema: object): unknown;
  getSchema(id: string): object | undefined;
  /** By `$id`. */
  getSchemas(): Record<string, object>;
}

/** The routes, compiled. Its mapper is asked last, after files and the fallback. */
export interface Routing extends Contribution {
  readonly routes: readonly Route[];
  readonly find: (context: Context) => RouteMatch | undefined;
  readonly refuse: Runtime['refuse'];
}

/** What the application declared, for whoever describes it. */
export interface RouterOutline {
  readonly routes: readonly { readonly route: Route; readonly declaration: Declaration }[];
  readonly shared: SharedSchemas;
  readonly options: RouterOptions;
}

/** Collects routes, shared schemas and body parsers, and compiles them at start-up. */
export class Router {
  readonly schemas: SchemaController;
  readonly #shared = new SharedSchemas();
  readonly #parsers = new BodyParsers();
  readonly #declared: { declaration: Declaration; patterns: Pattern[] }[] = [];
  readonly #groups: Scope[] = [];
  /** The path that has claimed each method and pattern. */
  readonly #claims = new Map<string, string>();
  #options: RouterOptions = {};
  #isCompiled = false;
  readonly #compiled: RouterOutline['routes'][number][] = [];

  constructor(
    options: RouterOptions,
    readonly capabilities: Record<string, unknown>,
  ) {
    this.configure(options);
    capabilities[SCHEMA_CONTROLLER] = this.schemas = {
      addSchema: (schema) => {
        this.#assertOpen('A shared schema');
        this.#shared.add(schema);
      },
      getSchema: (id) => this.#shared.get(id),
      getSchemas: () => this.#shared.all(),
    };
  }

  /** Merges options over the earlier ones. Ajv plugins add up. */
  configure(options: RouterOptions = {}): void {
    this.#assertOpen('A router option');
    checkOptions('router', options, ROUTER_OPTIONS);
    checkSettings('router', options);
    const { ajv = {}, schemaController = {} } = options;
    checkOptions('router.ajv', ajv, ['customOptions', 'plugins']);
    checkOptions('router.schemaController', schemaController, ['compilersFactory']);
    const { compilersFactory = {} } = schemaController;
    checkOptions('compilersFactory', compilersFactory, ['buildValidator', 'buildSerializer']);
    const earlier = this.#options.ajv;
    this.#options = {
      ...mergeSettings(this.#options, withoutUndefined(options)),
      ajv: {
        customOptions: { ...earlier?.customOptions, ...withoutUndefined(ajv.customOptions) },
        plugins: [...new Set([...(earlier?.plugins ?? []), ...(ajv.plugins ?? [])])],
      },
    };
  }

  add(declaration: Declaration): void {
    const { method, path } = declaration;
    this.#assertOpen(`The route ${method} ${path}`);
    const patterns = parsePaths(path, declaration.options.aliases);
    const claims = patterns.map(({ segments }) =>
      JSON.stringify([method, segments.map(({ kind, key }) => [kind, key])]),
    );
    const rival = claims.map((claim) => this.#claims.get(claim)).find(Boolean);
    if (rival) {
      throw new StagehostError(
        'SH_DUPLICATE_ROUTE',
        `${method} ${path} matches the same requests as ${method} ${rival}. Remove one of them.`,
      );
    }
    for (const claim of claims) this.#claims.set(claim, path);
    this.#declared.push({ declaration, patterns });
  }

  /** A group's settings also govern the refusal of a path below it that has no route. */
  addGroup(group: Scope): void {
    this.#groups.push(group);
  }

  addParser(types: MediaTypes, parse: BodyParser): void {
    this.#assertOpen('A content type parser');
    this.#parsers.add(types, parse);
  }

  compile(settings: Settings): Routing {
    this.#isCompiled = true;
    const options = this.#options;
    const factory = options.schemaController?.compilersFactory;
    const defaults: RouterOptions = {
      validateResponses: settings.development,
      validatorCompiler: factory?.buildValidator?.(this.#shared.all(), options.ajv ?? {}),
      serializerCompiler: factory?.buildSerializer?.(this.#shared.all()),
      ...options,
    };
    // An application without schemas never pays for Ajv.
    const known = new Map<string, SchemaCompiler>();
    const compilers: Compilers = ({ options: { conventions } }, dialect) =>
      remember(known, JSON.stringify([Boolean(conventions), dialect]), () => {
        const dotNet = conventions ? { formats: dotNetFormats(), keywords: ENUM_KEYWORDS } : undefined;
        return new SchemaCompiler(options, this.#shared, { ...dialect, dotNet });
      });

    const table = new RouteTable();
    const styles = new RefusalStyles(options, table, this.#groups);
    const routes = this.#declared.map(({ declaration, patterns }): Route => {
      const { method, path } = declaration;
      const complete = { ...declaration, options: mergeSettings(defaults, declaration.options) };
      const { culture, modelName } = declaration.options;
      if (complete.options.conventions === undefined && (culture ?? modelName) !== undefined) {
        throw badOption(
          `${method} ${path} has a culture or a modelName, which only conventions read. Set conventions too.`,
        );
      }
      const endpoint = createEndpoint(complete, compilers, this.#parsers);
      const paths = declaration.options.aliases;
      const aliases = paths && { aliases: { paths, mainPath: pathWriter(path) } };
      const route = { method, path, options: settingsOf(declaration.options), endpoint, ...aliases };
      for (const pattern of patterns) table.add(route, pattern);
      styles.add(route, complete.options);
      this.#compiled.push({ route, declaration: complete });
      return route;
    });
    return {
      routes,
      refuse: styles.compile(),
      find: (context) => table.find(context.method, context.target.path.encoded),
      // A route that its rollout holds back does take the method, so what the old app may not have is a 404.
      mapper: ({ handlerMapping, target }) =>
        handlerMapping.heldBack ? undefined : refuseMethod(table.methodsAt(target.path.encoded)),
    };
  }

  /** It has no routes until they are compiled. */
  get outline(): RouterOutline {
    return { routes: this.#compiled, shared: this.#shared, options: this.#options };
  }

  #assertOpen(what: string): void {
    if (!this.#isCompiled) return;
    throw new StagehostError('SH_ALREADY_BUILT', `${what} must be added before the host starts.`);
  }
}

function settingsOf(options: RouteSettings): Readonly<RouteSettings> {
  const names = ROUTE_SETTINGS.filter((name) => name in options);
  return Object.freeze(Object.fromEntries(names.map((name) => [name, options[name]])));
}

function refuseMethod(allowed: readonly string[]): Endpoint | undefined {
  if (allowed.length === 0) return undefined;
  const allow = allowed.join(', ');
  return {
    kind: 'refusal',
    execute(context) {
      if (context.response.headersSent) return;
      context.response.header('allow', allow);
      replyWithStatus(context, 405, `This path takes ${allow}, not ${context.method}.`);
    },
  };
}
