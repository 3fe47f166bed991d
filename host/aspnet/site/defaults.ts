import { withoutUndefined } from '../../../stages/base/options.js';
import { resolveLimits, type Limits } from '../../../stages/context/request/limits.js';
import type { FileDefaults, PathDefaults } from '../../../stages/context/state/path-defaults.js';
import { isCulture } from '../../../stages/router/dotnet/culture.js';
import type { SiteScope } from './settings.js';
import { inheritedType } from './static-types.js';

/** A language, and at most a script and a region, so that callers cannot make up cultures without end. */
const LANGUAGE = /^\s*([a-z]{2,3}(?:-[a-z]{4})?(?:-(?:[a-z]{2}|\d{3}))?)\s*(?:[;,-]|$)/i;

export type SiteDefaults = PathDefaults & { readonly limits: Limits };

/** `given` are the limits of `createHost`, which win. */
export function defaultsOf(scope: SiteScope, given: Partial<Limits> | undefined): SiteDefaults {
  const { runtime, filtering, culture } = scope;
  const handlerTimeout = Math.max(1000 * runtime.executionTimeout, 1000);
  const limits = resolveLimits({
    bodySize: Math.max(Math.min(1024 * runtime.maxRequestLength, filtering.maxAllowedContentLength), 1),
    handlerTimeout,
    // In ASP.NET an upload counts towards the time-out, which is why sites raise it.
    bodyTimeout: handlerTimeout,
    ...withoutUndefined(given),
  });
  return {
    limits,
    files: fileDefaultsOf(scope),
    cultureFor(languages = '') {
      // As in ASP.NET, only the first language counts.
      const first = culture.isAuto ? LANGUAGE.exec(languages)?.[1] : undefined;
      return first !== undefined && isCulture(first)
        ? new Intl.DateTimeFormat(first).resolvedOptions().locale
        : culture.name || undefined;
    },
  };
}

function fileDefaultsOf({ staticContent, defaultDocument }: SiteScope): FileDefaults {
  const {
    isCleared,
    cacheControlMode: mode,
    cacheControlMaxAge,
    cacheControlCustom,
    httpExpires,
  } = staticContent;
  const types = new Map(Object.entries(staticContent.types));
  const byMode = {
    NoControl: '',
    UseExpires: '',
    DisableCache: 'no-cache',
    UseMaxAge: `max-age=${cacheControlMaxAge}`,
  };
  const expires = (mode === 'UseExpires' && httpExpires) || undefined;
  // Beside `Expires`, the host's usual `max-age=0` would win.
  const cacheControl = [cacheControlCustom, byMode[mode]].filter(Boolean).join(', ') || (expires && 'public');
  return {
    defaultDocuments: defaultDocument.enabled ? defaultDocument.names : [],
    typeOf(extension) {
      const usual = isCleared ? undefined : inheritedType(extension);
      return (types.get(extension || '.') ?? usual) || (types.get('.*') ?? false);
    },
    cacheControl,
    expires,
  };
}
