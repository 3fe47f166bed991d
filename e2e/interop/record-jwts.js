// Records tokens and JwtBearer's answers, for the unit tests to replay. Run it with `node e2e/interop/record-jwts.js`.
import { writeFile } from 'node:fs/promises';
import { askJwtBearer } from './jwt-app.fixture.js';

await writeFile(
  new URL('../../auth/schemes/fixtures/jwt-bearer.json', import.meta.url),
  `${JSON.stringify(await askJwtBearer(), null, 2)}\n`,
);
