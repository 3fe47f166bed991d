import type { Context } from '../../stages/context/context.js';
import type { Feature } from '../../stages/pipeline/feature.js';

/** Adds each stage's time to `Server-Timing`, for every reply or for those that `isWanted` picks. */
export function serverTiming(isWanted: true | ((context: Context) => boolean)): Feature {
  const run = (context: Context): void => {
    const trace = context.state.ensureTrace();
    context.response.onSendingHeaders(() => {
      if (isWanted !== true && !isWanted(context)) return;
      const metrics = [...trace.byPhase(), ['total', trace.elapsed] as const];
      const text = metrics.map(([name, duration]) => `${name};dur=${duration.toFixed(2)}`).join(', ');
      context.response.headers.append('server-timing', text);
    });
  };
  return () => ({ work: [{ phase: 'BeginRequest', name: 'server timing', run }] });
}
