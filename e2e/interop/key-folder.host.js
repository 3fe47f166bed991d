import { cookieScheme, createHost, createPrincipal } from 'stagehost';

const host = createHost({ logger: false, auth: { keyRing: process.argv[2] } });
host.addScheme('Cookies', cookieScheme());
host.get('/in/:name', ({ auth, params }) => auth.signIn(createPrincipal({ name: params.name })));
host.get('/me', ({ user }) => user.name, { authorize: true });
await host.start();

process.on('message', async (request) => {
  const { body, headers } = await host.inject(request);
  process.send({ body, cookie: headers['set-cookie']?.[0].split(';')[0] });
});
process.send('started');
