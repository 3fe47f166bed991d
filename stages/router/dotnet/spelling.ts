import { cultureOf, type Culture } from './culture.js';

/** The framework whose model binding and replies a route follows. */
export type Conventions = 'aspnet-core' | 'web-api' | 'mvc5';

export const CONVENTIONS: readonly Conventions[] = ['aspnet-core', 'web-api', 'mvc5'];

/** Where text comes from. A path's parameters and headers are read as a query is. */
export type Source = 'query' | 'form' | 'json';

/** How one framework reads one source. The comparison in e2e/binding has the evidence for each entry. */
export interface Spelling {
  readonly conventions: Conventions;
  readonly culture: Culture;
  /** System.Text.Json: one spelling for each type, and no conversion but from a quoted number. */
  readonly isStrict: boolean;
  /** A JSON formatter, where the others are model binders. */
  readonly isFormatter: boolean;
  /** Whether a number may have thousands separators. */
  readonly hasGroups: boolean;
  /** .NET Framework: `/Date(…)/`, and two-digit years that end at 2029. */
  readonly isFramework: boolean;
  /** When a `DateTime` with a zone is written back with `Z`, and not with the server's offset. */
  readonly endsInZ: 'always' | 'as sent' | 'never';
  /** The text that is null for a string. */
  readonly blankText: RegExp | undefined;
  /** The text that is null for any other type. */
  readonly blankValue: RegExp | undefined;
}

const EMPTY = /^$/;
const WHITE = /^\s*$/;

export function spellingOf(conventions: Conventions, source: Source, culture: string | undefined): Spelling {
  const isCore = conventions === 'aspnet-core';
  const isMvc = conventions === 'mvc5';
  // MVC feeds JSON to the same binder as a form. Web API reads no culture but the invariant one.
  const hasCulture = isMvc ? source !== 'query' : isCore && source === 'form';
  const common = { conventions, culture: cultureOf(hasCulture ? culture : undefined), isFramework: !isCore };
  if (source === 'json' && !isMvc) {
    return {
      ...common,
      isStrict: isCore,
      isFormatter: true,
      hasGroups: !isCore,
      endsInZ: 'as sent',
      blankText: undefined,
      blankValue: isCore ? undefined : EMPTY,
    };
  }
  return {
    ...common,
    isStrict: false,
    isFormatter: false,
    hasGroups: isCore,
    endsInZ: isCore ? 'always' : 'never',
    blankText: isMvc ? EMPTY : WHITE,
    blankValue: WHITE,
  };
}
