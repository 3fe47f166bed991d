// Compares the public API of each entry point with its report in api/. With --update, rewrites the reports.
import { mkdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor';

const isUpdate = process.argv.includes('--update');
/** @type {unknown} */
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const { exports } = /** @type {{ exports: Record<string, string | { types: string }> }} */ (manifest);
const ignore = { default: { logLevel: ExtractorLogLevel.None } };
mkdirSync('api', { recursive: true });

for (const [subpath, target] of Object.entries(exports)) {
  if (typeof target === 'string') continue;
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve(),
      mainEntryPointFilePath: resolve(target.types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { module: 'NodeNext', skipLibCheck: true },
          files: [target.types],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: subpath === '.' ? 'stagehost' : subpath.slice(2),
        reportFolder: resolve('api'),
        reportTempFolder: resolve('dist/api'),
        // The types that an export mentions are part of its promise. The main entry point's report has the shared ones.
        includeForgottenExports: subpath === '.' || subpath === './aspnet',
      },
      messages: { extractorMessageReporting: ignore, tsdocMessageReporting: ignore },
    },
  });
  const { apiReportChanged } = Extractor.invoke(config, {
    localBuild: isUpdate,
    messageCallback: (message) => (message.handled = true),
  });
  if (apiReportChanged && !isUpdate) {
    console.error(`The API of ${subpath} has changed. Run "npm run api", and review the difference.`);
    process.exitCode = 1;
  }
}
