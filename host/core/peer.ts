import { createRequire } from 'node:module';
import { StagehostError } from '../../stages/base/errors.js';

const require = createRequire(import.meta.url);

/** Loads an optional peer dependency at its first use. */
export function loadPeer(name: 'coap' | 'redis'): unknown {
  try {
    require.resolve(name);
  } catch (cause) {
    throw new StagehostError('SH_MISSING_PEER', `stagehost/${name} needs a package: npm install ${name}`, {
      cause,
    });
  }
  return require(name);
}
