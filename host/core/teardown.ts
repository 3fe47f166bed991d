import type { Logger } from '../../stages/base/logger.js';
import type { Contribution } from '../../stages/pipeline/feature.js';
import type { HostServices } from '../container/services.js';

/** What start-up has brought to life so far, so that a start that fails half-way is undone too. */
export class Teardown {
  readonly endHooks: (() => unknown)[] = [];
  readonly modules: object[] = [];
  readonly parts: Contribution[] = [];

  /** One failure is logged and stops nothing else from closing. */
  async run(services: HostServices, log: Logger): Promise<void> {
    const attempt = async (action: () => unknown): Promise<void> => {
      try {
        await action();
      } catch (error) {
        log.error({ err: error }, 'A part of the application failed to close.');
      }
    };
    for (const part of this.parts.toReversed()) await attempt(() => part.close?.());
    for (const hook of this.endHooks) await attempt(hook);
    for (const step of services.closingSteps(this.modules)) await attempt(step);
  }
}
