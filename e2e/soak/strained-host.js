import { createHost } from 'stagehost';

// The log and the session store are the defaults. Nothing calls process.exit, so whatever is left pending is a hang.
const host = createHost({ limits: { shutdownTimeout: Number(process.argv[2]) } });
host.get('/fill/:size', { session: 'writable' }, ({ session, params, log }) => {
  // One character outside Latin-1 doubles what the text takes in the heap.
  const text = '€'.padEnd(Number(params.size), 'x');
  log.info({ text: text.slice(0, 10_000) }, 'Filling a session.');
  session.set('text', text);
  return 'filled';
});
host.get('/read', { session: 'read-only' }, ({ session }) => session.has('text'));

process.on('SIGTERM', () => void host.close());
process.send((await host.listen()).url, () => process.disconnect());
