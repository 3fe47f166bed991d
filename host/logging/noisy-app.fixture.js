import { createHost } from 'stagehost';

const host = createHost({ limits: { shutdownTimeout: 3000 } });
export default host.get('/log/:count', ({ log, params }) => {
  for (let at = 0; at < Number(params.count); at++) log.info('x'.repeat(10_000));
  return 'logged';
});

const announcing = setInterval(() => {
  const [url] = host.registrations.addresses;
  if (!url) return;
  clearInterval(announcing);
  process.send?.(url, () => process.disconnect());
}, 10);

if (process.argv[2] === 'listen') {
  // With no call of process.exit, so that anything left pending shows as a hang.
  process.on('SIGTERM', () => void host.close());
  await host.listen({ port: 0 });
}
