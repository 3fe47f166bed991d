import { formatStageMap } from 'stagehost';
import { createStorefront } from './app.js';
import { DEMO_ACCOUNTS } from './services/accounts.js';

const host = createStorefront();
const { url } = await host.listen({ port: Number(process.env.PORT || 3000) });

console.log(`\n${formatStageMap(await host.stageMap())}\n\nDemo accounts:`);
for (const { name, password, roles } of DEMO_ACCOUNTS)
  console.log(`  ${name} / ${password} (${roles.join(', ')})`);
console.log(`\nThe storefront is at ${url}\n`);

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void host.close());
