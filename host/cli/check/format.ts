import { formatPlace, type Finding } from '../../aspnet/web-config/findings.js';
import { wrap } from '../terminal/text.js';

const HEADINGS: Record<Finding['kind'], string> = {
  blocker: 'Blocks the migration',
  exposure: 'Exposed by a proxy on the same machine, where every visitor looks local',
  carried: 'Carries over',
  port: 'Needs porting, for the routes that move',
  note: 'Worth knowing',
};

/** How many of a group's items to show, tried in turn until the report fits. */
const ITEM_LIMITS = [16, 12, 8, 5, 3, 2, 1];

/** The findings under their headings, with repeats grouped. Only the lists within groups are cut to fit `room` lines. */
export function formatFindings(findings: readonly Finding[], room: number): string[] {
  let lines: string[] = [];
  for (const limit of ITEM_LIMITS) {
    lines = Object.entries(HEADINGS).flatMap(([kind, heading]) => {
      const own = findings.filter((finding) => finding.kind === kind);
      const entries = groupsOf(own).flatMap((group) => formatGroup(group, limit));
      return own.length === 0 ? [] : ['', `${heading} (${own.length})`, ...entries];
    });
    if (lines.length <= room) break;
  }
  return lines;
}

type Group = [Finding, ...Finding[]];

function groupsOf(findings: readonly Finding[]): Group[] {
  const groups = new Map<string, Group>();
  for (const finding of findings) {
    const key = finding.group?.title ?? finding.message;
    if (!groups.get(key)?.push(finding)) groups.set(key, [finding]);
  }
  return [...groups.values()];
}

function formatGroup(group: Group, limit: number): string[] {
  const [first] = group;
  let text = `${formatPlace(first)}: ${first.message}`;
  if (group.length > 1) {
    const items = [...new Set(group.map((each) => each.group?.item ?? formatPlace(each)))];
    const more = items.length > limit ? [`and ${items.length - limit} more, which --json lists`] : [];
    const list = [...items.slice(0, limit), ...more].join(
      items.some((item) => item.includes(',')) ? '; ' : ', ',
    );
    text = first.group ? `${first.group.title}: ${list}.` : `${first.message} In ${list}.`;
  }
  return wrap(text, '    ').map((line, at) => (at === 0 ? `  - ${line.trimStart()}` : line));
}
