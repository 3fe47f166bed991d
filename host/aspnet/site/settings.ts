/** What IIS and ASP.NET do at one path and below it, with all that it inherits. Names are in lower case. */
export interface SiteScope {
  /** Empty for the application's root, else like `/admin`. */
  readonly path: string;
  readonly runtime: HttpRuntime;
  readonly filtering: RequestFiltering;
  /** Names as they are spelt, and values. */
  readonly headers: readonly (readonly [string, string])[];
  readonly customErrors: CustomErrors;
  readonly httpErrors: HttpErrors;
  readonly staticContent: StaticContent;
  readonly defaultDocument: { readonly enabled: boolean; readonly names: readonly string[] };
  /** `name` is empty where the server's own culture counts. `isAuto` puts the browser's language first. */
  readonly culture: { readonly name: string; readonly isAuto: boolean };
}

export interface HttpRuntime {
  /** In KiB. */
  readonly maxRequestLength: number;
  /** In seconds. */
  readonly executionTimeout: number;
  readonly maxUrlLength: number;
  readonly maxQueryStringLength: number;
}

export interface AllowList {
  readonly allowUnlisted: boolean;
  readonly listed: Readonly<Record<string, boolean>>;
}

export interface RequestFiltering {
  readonly maxAllowedContentLength: number;
  readonly maxUrl: number;
  readonly maxQueryString: number;
  readonly headerLimits: Readonly<Record<string, number>>;
  readonly hiddenSegments: readonly string[];
  readonly denyUrlSequences: readonly string[];
  readonly denyQueryStringSequences: readonly string[];
  readonly alwaysAllowedUrls: readonly string[];
  readonly alwaysAllowedQueryStrings: readonly string[];
  readonly fileExtensions: AllowList;
  readonly verbs: AllowList;
}

/** An address starts with `~/` for the application's root, with `/` for the server's, or with a scheme. */
export interface CustomErrors {
  readonly mode: 'On' | 'Off' | 'RemoteOnly';
  readonly redirectMode: 'ResponseRedirect' | 'ResponseRewrite';
  readonly defaultRedirect: string | undefined;
  readonly pages: Readonly<Record<string, string>>;
}

export interface HttpErrorPage {
  readonly responseMode: 'File' | 'ExecuteURL' | 'Redirect';
  readonly address: string;
}

export interface HttpErrors {
  readonly errorMode: 'DetailedLocalOnly' | 'Custom' | 'Detailed';
  readonly existingResponse: 'Auto' | 'Replace' | 'PassThrough';
  /** By status, such as `404`, or by sub-status, such as `404.8`. `null` is a file of the server's own. */
  readonly pages: Readonly<Record<string, HttpErrorPage | null>>;
}

export interface StaticContent {
  /** By extension. `false` is one that has been removed. */
  readonly types: Readonly<Record<string, string | false>>;
  /** After `<clear/>`, no other extension has a type. */
  readonly isCleared: boolean;
  readonly cacheControlMode: 'NoControl' | 'DisableCache' | 'UseMaxAge' | 'UseExpires';
  /** In seconds. */
  readonly cacheControlMaxAge: number;
  readonly cacheControlCustom: string;
  readonly httpExpires: string;
}

const DENIED_EXTENSIONS =
  `asa asax ascx master skin browser sitemap config cs csproj vb vbproj webinfo licx resx
  resources mdb vjsproj java jsl ldb dsdgm ssdgm lsad ssmap cd dsprototype lsaprototype sdm sdmdocument mdf ldf ad dd
  ldd sd adprototype lddprototype exclude refresh compiled msgx vsdisco rules`.split(/\s+/);
const APP_FOLDERS = ['code', 'globalresources', 'localresources', 'webreferences', 'data', 'browsers'];

/** Those of a new IIS with ASP.NET 4. */
export const SERVER_DEFAULTS: SiteScope = {
  path: '',
  runtime: { maxRequestLength: 4096, executionTimeout: 110, maxUrlLength: 260, maxQueryStringLength: 2048 },
  filtering: {
    maxAllowedContentLength: 30_000_000,
    maxUrl: 4096,
    maxQueryString: 2048,
    headerLimits: {},
    hiddenSegments: ['web.config', 'bin', ...APP_FOLDERS.map((name) => `app_${name}`)],
    denyUrlSequences: [],
    denyQueryStringSequences: [],
    alwaysAllowedUrls: [],
    alwaysAllowedQueryStrings: [],
    fileExtensions: {
      allowUnlisted: true,
      listed: Object.fromEntries(DENIED_EXTENSIONS.map((name) => [`.${name}`, false])),
    },
    verbs: { allowUnlisted: true, listed: {} },
  },
  headers: [],
  customErrors: {
    mode: 'RemoteOnly',
    redirectMode: 'ResponseRedirect',
    defaultRedirect: undefined,
    pages: {},
  },
  httpErrors: { errorMode: 'DetailedLocalOnly', existingResponse: 'Auto', pages: {} },
  staticContent: {
    types: {},
    isCleared: false,
    cacheControlMode: 'NoControl',
    cacheControlMaxAge: 86_400,
    cacheControlCustom: '',
    httpExpires: '',
  },
  defaultDocument: {
    enabled: true,
    names: ['default.htm', 'default.asp', 'index.htm', 'index.html', 'iisstart.htm', 'default.aspx'],
  },
  culture: { name: '', isAuto: false },
};

/** How long an old app with these settings may take over a request, in milliseconds. */
export function longestExecution(scopes: readonly SiteScope[]): number {
  return 1000 * scopes.reduce((longest, { runtime }) => Math.max(longest, runtime.executionTimeout), 0);
}
