import type { Host } from 'stagehost';
import { feedbackPage } from '../views/feedback.js';
import { messagePage } from '../views/message.js';

/** FeedbackModel, with its `[Required]`, `[Range]` and `[Display]` attributes. */
const feedback = {
  type: 'object',
  required: ['Message', 'Rating'],
  properties: {
    Message: { type: 'string', maxLength: 500 },
    Rating: { type: 'integer', format: 'int32', minimum: 1, maximum: 5 },
    Visited: { type: 'string', format: 'date-time', nullable: true, title: 'Day of visit' },
    Contact: {
      type: 'object',
      properties: { Email: { type: 'string', format: 'email', nullable: true } },
    },
    WantsReply: { type: 'boolean', default: false },
  },
} as const;

/** FeedbackController.Index, at the addresses that MVC's default route gave it. The `id` is an order's. */
export function feedbackRoutes(host: Host): void {
  host.group('/Feedback', { conventions: 'mvc5', culture: 'en-GB' }, (controller) => {
    controller.get('/Index/:id?', { aliases: ['/'] }, (context) => feedbackPage(context));

    controller.post(
      '/Index/:id?',
      { aliases: ['/'], acceptInvalid: true, schema: { body: feedback } },
      (context) => {
        const { input } = context;
        if (!input.isValid) return feedbackPage(context, input);
        const { Rating, Visited, Contact, WantsReply } = input.body;
        const day = Visited ? ` on ${Visited.slice(0, 10)}` : '';
        const reply = WantsReply && Contact?.Email ? ` We will write to ${Contact.Email}.` : '';
        return messagePage(context, 200, 'Thank you', `You gave us ${Rating} out of 5${day}.${reply}`);
      },
    );
  });
}
