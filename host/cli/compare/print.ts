import { columns, count, printable } from '../terminal/text.js';
import type { Report, RouteReport } from './tally.js';

const DIFFERENCES_SHOWN = 10;

export function formatReport(report: Report): string {
  const { routes, unmigrated, notCompared, unreadable, staticFiles } = report;
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [title, ...lines, ''] : [];
  const reasons = (groups: Report['notCompared']): string[] =>
    columns(groups.map(({ reason, count, example }) => [String(count), `${reason} (First: ${example})`]));
  return [
    ...section('Routes', columns(routes.map((route) => [route.route, describeRate(route)]))),
    ...routes.flatMap((route) =>
      section(`Differences in ${printable(route.route)}`, describeDifferences(route)),
    ),
    ...section(
      'The busiest paths with no route',
      columns(unmigrated.map((each) => [String(each.count), each.request])),
    ),
    ...section('Not compared', reasons(notCompared)),
    ...section('Not read', reasons(unreadable)),
    ...(staticFiles > 0 ? [`${count(staticFiles, 'request')} for static files left out.`] : []),
    summarize(report),
  ].join('\n');
}

function describeRate({ matchRate, matched, differed, failed, skipped }: RouteReport): string {
  // Rounded down, so that only a route with no difference shows 100%.
  const percent = Math.floor((1000 * matched) / (matched + differed)) / 10;
  return [
    matchRate === null ? 'none compared' : `${percent}% match (${matched} of ${matched + differed})`,
    ...(failed > 0 ? [`${failed} failed`] : []),
    ...(skipped > 0 ? [`${skipped} skipped`] : []),
  ].join(', ');
}

function describeDifferences({ differences }: RouteReport): string[] {
  const more = differences.length - DIFFERENCES_SHOWN;
  return [
    ...differences
      .slice(0, DIFFERENCES_SHOWN)
      .flatMap((each) => [
        `  ${each.where}, in ${count(each.count, 'request')} (First: ${each.example})`,
        `    old app:     ${each.legacy}`,
        `    new handler: ${each.candidate}`,
      ]),
    ...(more > 0 ? [`  And ${count(more, 'more place')}, which --json lists.`] : []),
  ].map(printable);
}

function summarize({ requests, matched, differed, failed }: Report): string {
  const result =
    matched + differed === 0 ? 'nothing was compared' : `${matched} matched and ${differed} differed`;
  return `Of ${count(requests, 'request')}, ${result}.${failed > 0 ? ` ${failed} failed.` : ''}`;
}
