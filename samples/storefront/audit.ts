import { Bindings, inject, injectable } from 'stagehost';
import type { Application, Clock, Context, LifecycleEvent, Module } from 'stagehost';

export interface AuditEntry {
  readonly at: number;
  readonly user: string;
  readonly request: string;
  readonly status: number;
  readonly trail: readonly string[];
}

const KEPT = 25;
const WATCHED: LifecycleEvent[] = [
  'BeginRequest',
  'AuthenticateRequest',
  'AuthorizeRequest',
  'ResolveRequestCache',
  'MapRequestHandler',
  'PostRequestHandlerExecute',
  'EndRequest',
];

@injectable()
export class AuditLog {
  /** The newest first. */
  entries: readonly AuditEntry[] = [];

  add(entry: AuditEntry): void {
    this.entries = [entry, ...this.entries].slice(0, KEPT);
  }
}

/** Where the request has been so far. Any part of the app may add to it. */
export function trailOf(context: Context): string[] {
  return (context.items.trail ??= []) as string[];
}

/** The counterpart of an IHttpModule: it notes who did what, and how far through the lifecycle they got. */
@injectable()
export class AuditModule implements Module {
  constructor(
    private readonly log: AuditLog,
    @inject(Bindings.Clock) private readonly clock: Clock,
  ) {}

  init(application: Application): void {
    for (const event of WATCHED) application.on(event, (context) => trailOf(context).push(event));
    application.on('RequestCompleted', (context) => {
      this.record(context);
    });
  }

  private record(context: Context): void {
    if (context.path.startsWith('/content/')) return;
    this.log.add({
      at: this.clock(),
      user: context.user.name ?? 'anonymous',
      request: `${context.method} ${context.path}`,
      status: context.response.statusCode,
      trail: trailOf(context),
    });
  }
}
