import { constants, createHmac, timingSafeEqual, verify, type KeyObject } from 'node:crypto';

const SIZES = ['256', '384', '512'];
const CURVES: Record<string, string> = { ES256: 'prime256v1', ES384: 'secp384r1', ES512: 'secp521r1' };

export const SECRET_ALGORITHMS = SIZES.map((bits) => `HS${bits}`);
export const PUBLIC_KEY_ALGORITHMS = [
  ...SIZES.flatMap((bits) => [`RS${bits}`, `PS${bits}`, `ES${bits}`]),
  'EdDSA',
  'Ed25519',
];

/** .NET writes these XML Signature names into a token for `SecurityAlgorithms.HmacSha256Signature` and its kin. */
const BY_URI = new Map<unknown, string>(
  SIZES.flatMap((bits) => [
    [`http://www.w3.org/2001/04/xmldsig-more#hmac-sha${bits}`, `HS${bits}`],
    [`http://www.w3.org/2001/04/xmldsig-more#rsa-sha${bits}`, `RS${bits}`],
    [`http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha${bits}`, `ES${bits}`],
    [`http://www.w3.org/2007/05/xmldsig-more#sha${bits}-rsa-MGF1`, `PS${bits}`],
  ]),
);

/** The JOSE name for a URI. Any other name stays as it is. */
export function joseAlgorithm<Name extends string | undefined>(name: Name): Name | string {
  return BY_URI.get(name) ?? name;
}

/**
 * Checks the signature of a token that names its algorithm by URI, which jose will not do. As jose does, it
 * throws for a key that does not fit the algorithm.
 */
export function isSignedBy(key: KeyObject, algorithm: string, text: Buffer, signature: Buffer): boolean {
  const hash = `sha${algorithm.slice(2)}`;
  if (algorithm.startsWith('HS')) {
    const expected = createHmac(hash, key).update(text).digest();
    return signature.length === expected.length && timingSafeEqual(signature, expected);
  }
  const { namedCurve, modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
  const curve = CURVES[algorithm];
  const fits = curve ? namedCurve === curve : key.asymmetricKeyType === 'rsa' && modulusLength >= 2048;
  if (!fits) throw new TypeError(`The key does not fit ${algorithm}.`);
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
  return verify(
    hash,
    text,
    { key, dsaEncoding: 'ieee-p1363', ...(algorithm.startsWith('PS') && pss) },
    signature,
  );
}
