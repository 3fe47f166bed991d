import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const FIXTURES = fileURLToPath(new URL('fixtures', import.meta.url));

export const recordedReleases = () => readdirSync(FIXTURES).filter((name) => name.startsWith('release-'));
