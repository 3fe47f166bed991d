import { startOldSite } from './old-site.js';

const folder = '.stagehost/system-web';
const { url } = await startOldSite(folder, Number(process.env.PORT ?? 5000));
console.log(`The old site is at ${url}, and its files are in ${folder}.`);
