/** What holds at a request's path wherever the application's own options are silent. A web.config supplies it. */
export interface PathDefaults {
  readonly limits: { readonly handlerTimeout: number };
  /** The culture of a form's numbers and dates, for a caller with this `Accept-Language`. */
  cultureFor(languages: string | undefined): string | undefined;
  readonly files: FileDefaults;
}

export interface FileDefaults {
  readonly defaultDocuments: readonly string[];
  /** `false` for an extension that is not served. */
  typeOf(extension: string): string | false;
  readonly cacheControl: string | undefined;
  readonly expires: string | undefined;
}
