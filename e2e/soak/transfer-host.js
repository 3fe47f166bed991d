// A host with nothing but a fallback. It reports its resident memory now, and the peak since the last report.
import { createHost } from 'stagehost';

const host = createHost({ logger: false }).fallback(process.argv[2]);
const { url } = await host.listen({ port: 0 });

let peak = 0;
setInterval(() => (peak = Math.max(peak, process.memoryUsage.rss())), 2);
process.on('message', () => {
  const now = process.memoryUsage.rss();
  process.send({ now, peak: Math.max(peak, now) });
  peak = now;
});
process.on('disconnect', () => process.exit(0));
process.send(url);
