import type { Host, InjectRequest, InjectResponse } from 'stagehost';

/** Signs in on a login page and opens some paths, as a browser would, so that the inspector has something to show. */
export async function visit(
  host: Host,
  loginPath: string,
  fields: Record<string, string>,
  paths: readonly string[],
): Promise<void> {
  const cookies: string[] = [];
  async function send(request: InjectRequest): Promise<InjectResponse> {
    const reply = await host.inject({
      ...request,
      headers: { accept: 'text/html', cookie: cookies.join('; ') },
    });
    cookies.push(...(reply.headers['set-cookie'] ?? []).map((line) => line.replace(/;.*/, '')));
    return reply;
  }

  const { body: form } = await send({ url: loginPath });
  const [, token = ''] = /name="__RequestVerificationToken" value="(.+?)"/.exec(form) ?? [];
  const body = new URLSearchParams({ ...fields, __RequestVerificationToken: token });
  await send({ method: 'POST', url: loginPath, body });
  for (const url of paths) await send({ url });
}
