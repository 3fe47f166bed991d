import { injectable, type Context } from 'stagehost';
import { Accounts, DEMO_ACCOUNTS } from './services/accounts.js';
import { OrderBook } from './services/orders.js';
import { messagePage } from './views/message.js';

/** The counterpart of Global.asax. The host binds these methods by their names. */
@injectable()
export class Global {
  constructor(
    private readonly accounts: Accounts,
    private readonly book: OrderBook,
  ) {}

  async Application_Start(): Promise<void> {
    await Promise.all(DEMO_ACCOUNTS.map((account) => this.accounts.add(account)));
    this.book.add('harbour', { customer: 'Pier Café', sku: 'BEANS', quantity: 12 }, 'clerk');
    this.book.add('harbour', { customer: 'Ferry Kiosk', sku: 'CUPS', quantity: 40 }, 'clerk');
    this.book.add('harbour', { customer: 'Lighthouse Inn', sku: 'GRINDER', quantity: 1 }, 'admin');
    this.book.add('hillside', { customer: 'Summit Lodge', sku: 'BEANS', quantity: 6 }, 'admin');
  }

  Application_BeginRequest(context: Context): void {
    // Bookmarks from the Web Forms site keep working.
    if (context.path.toLowerCase() === '/default.aspx') context.rewritePath('~/');
  }

  async Application_Error(context: Context): Promise<void> {
    if (context.path.startsWith('/api/') || context.error?.name === 'HttpError') return;
    context.log.error({ err: context.error }, 'A page failed.');
    context.clearError();
    await messagePage(
      context,
      500,
      'Something went wrong',
      `If you report this, quote request ${context.id}.`,
    );
  }
}
