import { createHash, randomUUID } from 'node:crypto';
import express from 'express';
import { SignJWT, exportJWK, generateKeyPair } from 'jose';
import { SignedXml } from 'xml-crypto';
import { makeCertificates } from '../../../host/testing/certificates.fixture.js';
import { listen } from './comparison.fixture.js';

const keys = await generateKeyPair('RS256');
const sha256 = (text) => createHash('sha256').update(text).digest();
const halfHash = (text) => text && sha256(text).subarray(0, 16).toString('base64url');

/** An OpenID provider at which "clerk" is always signed in. The browser tests use a whole one. */
export async function openIdProvider({ hasPkce = true } = {}) {
  const app = express().use(express.urlencoded());
  const issuer = await listen(app);
  const [pushed, granted] = [new Map(), new Map()];
  const sign = (claims) =>
    new SignJWT({ iss: issuer, aud: 'shop', ...claims })
      .setProtectedHeader({ alg: 'RS256' })
      .setIssuedAt()
      .setExpirationTime('1h')
      .sign(keys.privateKey);

  app.get('/.well-known/openid-configuration', (_req, res) =>
    res.json({
      issuer,
      authorization_endpoint: `${issuer}/authorize`,
      token_endpoint: `${issuer}/token`,
      pushed_authorization_request_endpoint: `${issuer}/push`,
      jwks_uri: `${issuer}/keys`,
      id_token_signing_alg_values_supported: ['RS256'],
      code_challenge_methods_supported: hasPkce ? ['S256'] : [],
    }),
  );
  app.get('/keys', async (_req, res) => res.json({ keys: [await exportJWK(keys.publicKey)] }));
  app.post('/push', (req, res) => {
    const uri = `urn:request:${sha256(issuer).toString('hex')}`;
    pushed.set(uri, req.body);
    res.status(201).json({ request_uri: uri, expires_in: 60 });
  });
  app.post('/token', async ({ body }, res) => {
    const asked = granted.get(body.code);
    const challenge = body.code_verifier && sha256(body.code_verifier).toString('base64url');
    if (asked?.redirect_uri !== body.redirect_uri || (hasPkce && asked.code_challenge !== challenge))
      return res.status(400).json({ error: 'invalid_grant' });
    res.json({
      access_token: 'a',
      token_type: 'Bearer',
      id_token: await sign({ sub: 'clerk', nonce: asked.nonce }),
    });
  });

  /** Takes the address that a browser was sent to, and gives the request with which it comes back. */
  async function answer(location) {
    const query = Object.fromEntries(new URL(location).searchParams);
    const asked = pushed.get(query.request_uri) ?? query;
    const { state, nonce, response_type: type, response_mode: mode, redirect_uri: back } = asked;
    const code = type.includes('code') ? randomUUID() : undefined;
    granted.set(code, asked);
    let fields = { ...(code && { code }), ...(state && { state }) };
    if (type.includes('id_token'))
      fields.id_token = await sign({ sub: 'clerk', nonce, c_hash: halfHash(code), s_hash: halfHash(state) });
    if (mode === 'jwt') fields = { response: await sign(fields) };
    const body = new URLSearchParams(fields);
    return mode === 'form_post' ? [back, { body }] : [`${back}?${body}`, {}];
  }
  return { issuer, answer };
}

/** A SAML provider's certificate, and its signed answer that "clerk" has signed in. */
export function samlProvider() {
  const { key, cert } = makeCertificates().ca;
  const [now, later] = [0, 300_000].map((ahead) => new Date(Date.now() + ahead).toISOString());
  const exclusive = 'http://www.w3.org/2001/10/xml-exc-c14n#';
  const signer = new SignedXml({
    privateKey: key,
    canonicalizationAlgorithm: exclusive,
    signatureAlgorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  });
  signer.addReference({
    xpath: '/*',
    transforms: ['http://www.w3.org/2000/09/xmldsig#enveloped-signature', exclusive],
    digestAlgorithm: 'http://www.w3.org/2001/04/xmlenc#sha256',
  });
  signer.computeSignature(`<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="r" Version="2.0">
    <p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>
    <Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="a" Version="2.0" IssueInstant="${now}">
      <Issuer>provider</Issuer>
      <Subject><NameID>clerk</NameID></Subject>
      <Conditions NotOnOrAfter="${later}"><AudienceRestriction><Audience>shop</Audience></AudienceRestriction></Conditions>
    </Assertion>
  </p:Response>`);
  return { cert, response: signer.getSignedXml() };
}
