import type { Context } from '../context/context.js';
import type { Route } from '../context/endpoint.js';
import { varyOn } from '../context/response/vary.js';
import type { Refusal, Runtime } from '../context/runtime.js';
import { wantsHtml } from '../pipeline/wants-html.js';
import { replyWithJson } from '../pipeline/error-reply.js';
import type { Scope } from './declaration.js';
import { mergeSettings, type SchemaSettings } from './options.js';
import { parsePaths } from './pattern.js';
import { REFUSAL_BODIES } from './refusals/bodies.js';
import { pageFor, sendPage } from './refusals/pages.js';
import { ALL, RouteTable } from './table.js';
import { FieldErrors } from './validation-error.js';

type Style = Pick<SchemaSettings, 'conventions' | 'errorPages'>;

/** Finds whose `conventions` and `errorPages` govern a refusal: the route's, its group's or the router's. */
export class RefusalStyles {
  readonly #byRoute = new Map<Route, Style>();
  readonly #byPrefix = new RouteTable<Style & { method: string }>();
  #isNeeded: boolean;

  constructor(
    private readonly outermost: Style,
    private readonly routes: RouteTable,
    groups: readonly Scope[],
  ) {
    const styled = groups.filter(({ options }) => isSet(options));
    this.#isNeeded = isSet(outermost) || styled.length > 0;
    for (const { path, options } of styled) {
      const style = { ...mergeSettings(outermost, options), method: ALL };
      const below = path.endsWith('*') ? path : `${path.replace(/[/?]$/, '')}/*`;
      for (const pattern of parsePaths(below)) this.#byPrefix.add(style, pattern);
    }
  }

  add(route: Route, style: Style): void {
    this.#byRoute.set(route, style);
    this.#isNeeded ||= isSet(style);
  }

  compile(): Runtime['refuse'] {
    return this.#isNeeded
      ? (context, refusal) => refuse(context, refusal, this.#styleAt(context))
      : undefined;
  }

  #styleAt({ method, target }: Context): Style {
    if (target.fault) return this.outermost;
    const path = target.path.encoded;
    const match =
      this.routes.find(method, path) ?? this.routes.find(this.routes.methodsAt(path)[0] ?? ALL, path);
    return (
      (match && this.#byRoute.get(match.route)) ?? this.#byPrefix.find(ALL, path)?.route ?? this.outermost
    );
  }
}

function isSet({ conventions, errorPages }: Style): boolean {
  return (conventions ?? errorPages) !== undefined;
}

/** A page for a browser, and the framework's shape for anyone else. */
function refuse(context: Context, given: Refusal, { conventions, errorPages }: Style): void {
  const refusal = { ...given, errors: given.error instanceof FieldErrors ? given.error.errors : undefined };
  const page = pageFor(errorPages, refusal.statusCode);
  const hasPage = Boolean(conventions) || page !== undefined;
  const { response } = context;
  if (hasPage) varyOn(response, 'Accept');
  if (hasPage && wantsHtml(context)) sendPage(context, refusal, page);
  else if (conventions) REFUSAL_BODIES[conventions](context, refusal);
  else replyWithJson(context, refusal);
}
