import { createSite } from './app.js';
import { startOldApp } from './old-app.js';

console.log('Starting the ASP.NET Core app. The first time, it is generated and built…');
const oldApp = await startOldApp('.stagehost/identity-sample');
const host = createSite(oldApp);
const { url } = await host.listen({ port: Number(process.env.PORT || 3000) });
console.log(
  `The site is at ${url}, in front of ASP.NET Core at ${oldApp.url}. Register, confirm, and log in.`,
);

for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => void host.close().then(() => oldApp.stop()));
