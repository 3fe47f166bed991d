import type { Context } from 'stagehost';
import type { AuditEntry } from '../audit.js';
import { encode, render } from './layout.js';

export function auditPage(context: Context, entries: readonly AuditEntry[]): Promise<void> {
  return render(
    context,
    'Admin',
    `<h1>Audit trail</h1>
    <p class="hint">What the audit module saw of each request. A refused one goes straight from Authenticate to the end.</p>
    <section class="card flush">
      <table>
        <thead><tr><th>Time (UTC)</th><th>User</th><th>Request</th><th>Status</th><th>Way through the lifecycle</th></tr></thead>
        <tbody>${entries.map(row).join('')}</tbody>
      </table>
    </section>`,
  );
}

function row({ at, user, request, status, trail }: AuditEntry): string {
  const steps = trail.map((step) => `<li${step.includes(' ') ? ' class="own"' : ''}>${step}</li>`);
  return `<tr><td>${new Date(at).toISOString().slice(11, 19)}</td><td>${encode(user)}</td>
    <td><code>${encode(request)}</code></td><td><span class="status s${Math.floor(status / 100)}">${status}</span></td>
    <td><ol class="trail">${steps.join('')}</ol></td></tr>`;
}
