import type { CookieDialect } from '../tickets/ticket.js';

export function coreCookie(scheme: string): CookieDialect {
  // .NET's Uri.EscapeDataString escapes five characters more than JavaScript does.
  const escaped = encodeURIComponent(scheme).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return {
    name: `.AspNetCore.${escaped}`,
    chunkMarker: 'chunks-',
    chunkSize: 4050,
    storeKeyClaim: 'Microsoft.AspNetCore.Authentication.Cookies-SessionId',
  };
}

/** Katana with the cookie manager of Microsoft.Owin.Security.Interop. */
export function interopCookie(authenticationType: string): CookieDialect {
  return { ...katanaCookie(authenticationType), chunkMarker: 'chunks-', chunkSize: 4070 };
}

export function katanaCookie(authenticationType: string): CookieDialect {
  return {
    name: `.AspNet.${encodeURIComponent(authenticationType)}`,
    path: '/',
    chunkMarker: 'chunks:',
    chunkSize: 4090,
    storeKeyClaim: 'Microsoft.Owin.Security.Cookies-SessionId',
  };
}

export const formsCookie: CookieDialect = { name: '.ASPXAUTH', path: '/', chunkMarker: false };
