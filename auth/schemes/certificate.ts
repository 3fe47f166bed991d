import type { X509Certificate } from 'node:crypto';
import { after, type Awaitable } from '../../stages/base/awaitable.js';
import { checkOptions } from '../../stages/base/options.js';
import { failed } from '../../stages/context/authentication.js';
import type { Context } from '../../stages/context/context.js';
import { ClaimTypes, createPrincipal, type Principal } from '../../stages/context/request/principal.js';
import type { SchemeFactory } from '../registry/scheme.js';

export interface CertificateSchemeOptions {
  /** Makes the user of a trusted certificate, or refuses it with nothing. Default: named by its common name. */
  toPrincipal?: (certificate: X509Certificate, context: Context) => Awaitable<Principal | undefined>;
}

const THUMBPRINT = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/thumbprint';
const DISTINGUISHED_NAME = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/x500distinguishedname';
const SERIAL_NUMBER = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/serialnumber';

/** Knows the caller by a client certificate that the server's `ca` vouches for. */
export function certificateScheme(options: CertificateSchemeOptions = {}): SchemeFactory {
  checkOptions('certificateScheme', options, ['toPrincipal']);

  return ({ name, clock }) => {
    const { toPrincipal = (certificate): Principal => describe(certificate, name) } = options;
    return {
      isAmbient: true,
      openApiScheme: { type: 'mutualTLS' },

      authenticate(context) {
        const { connection } = context;
        const certificate = connection.getPeerX509Certificate?.();
        if (!certificate) return undefined;
        if (connection.authorized !== true) {
          return failed('untrusted', "The certificate was not verified against the server's ca.");
        }
        // The handshake checked the dates, but a connection can outlast them.
        if (!(clock() <= Date.parse(certificate.validTo)))
          return failed('expired', 'The certificate has expired.');
        return after(
          toPrincipal(certificate, context),
          (principal) =>
            principal ?? failed('invalidated', "The scheme's toPrincipal refused the certificate."),
        );
      },

      // A certificate is chosen in the handshake, so there is nothing to ask for now.
      challenge: ({ response }) => response.status(403),
    };
  };
}

function describe(certificate: X509Certificate, authenticationType: string): Principal {
  const { subject, fingerprint, serialNumber } = certificate;
  const commonName = (certificate.toLegacyObject().subject as { CN?: string | string[] } | undefined)?.CN;
  const thumbprint = fingerprint.replaceAll(':', '');
  // Node lists the parts from the top down, one a line; .NET from the bottom up.
  const distinguishedName = (subject || '').split('\n').reverse().join(', ');
  return createPrincipal({
    authenticationType,
    claims: {
      [ClaimTypes.Name]: [commonName].flat().at(-1) ?? thumbprint,
      [THUMBPRINT]: thumbprint,
      [DISTINGUISHED_NAME]: distinguishedName,
      [SERIAL_NUMBER]: serialNumber,
    },
  });
}
