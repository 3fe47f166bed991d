import { testHost } from '../../host/testing/hosts.fixture.js';

/** A host whose `POST /` answers with its validated body. */
export function echoHost(body, routeOptions = {}, hostOptions = {}) {
  const schema = { body, ...routeOptions.schema };
  return testHost(hostOptions).post('/', (context) => context.response.json(context.input.body), {
    ...routeOptions,
    schema,
  });
}

/** The parsed reply of a 200, or else its status and message. */
export async function outcome(host, request) {
  const reply = await host.inject(request);
  return reply.statusCode === 200 ? reply.json() : `${reply.statusCode} ${reply.json().message}`;
}

export function post(host, body, type?, headers = {}) {
  return outcome(host, {
    method: 'POST',
    url: '/',
    body,
    headers: { ...(type && { 'content-type': type }), ...headers },
  });
}

export function failure(code, text) {
  return expect.objectContaining({ code, message: expect.stringContaining(text) });
}
