import { STATUS_CODES } from 'node:http';
import type { Context } from '../../context/context.js';
import type { Refusal } from '../../context/runtime.js';
import { replyWithJson } from '../../pipeline/error-reply.js';
import type { Conventions } from '../dotnet/spelling.js';

/** What an API caller gets under each framework. `errors` has the messages of a validation failure, by field. */
export const REFUSAL_BODIES: Record<Conventions, (context: Context, refusal: Refusal) => void> = {
  'aspnet-core'(context, { statusCode, message, error, errors, details }) {
    // Routing and authorization answer before MVC, which alone writes problem details.
    if (!error && [401, 403, 404, 405].includes(statusCode)) {
      context.response.send();
      return;
    }
    const section = SECTIONS[statusCode];
    const isSaid = errors !== undefined || message === STATUS_CODES[statusCode];
    context.response.header('content-type', 'application/problem+json; charset=utf-8').json({
      type: section && `https://tools.ietf.org/html/${section}`,
      title: errors
        ? 'One or more validation errors occurred.'
        : section && (TITLES[statusCode] ?? STATUS_CODES[statusCode]),
      status: statusCode,
      detail: isSaid ? undefined : message,
      errors,
      traceId: context.id,
      stack: details?.stack,
    });
  },

  'web-api'(context, refusal) {
    const { errors, details } = refusal;
    context.response.json({
      Message: webApiMessage(context, refusal),
      ModelState: errors,
      StackTrace: details?.stack,
    });
  },

  // MVC has only pages for its errors.
  mvc5(context, { errors, ...refusal }) {
    replyWithJson(context, { ...refusal, details: { ...refusal.details, errors } });
  },
};

const rfc9110 = (status: number): [number, string] => [
  status,
  `rfc9110#section-15.${Math.floor(status / 100) + 1}.${status === 421 ? 20 : status === 426 ? 22 : (status % 100) + 1}`,
];

/** The statuses that ASP.NET Core has a type and a title for. */
const SECTIONS: Record<number, string | undefined> = {
  ...Object.fromEntries(
    [
      400,
      401,
      ...Array.from({ length: 15 }, (_, at) => 403 + at),
      421,
      426,
      500,
      501,
      502,
      503,
      504,
      505,
    ].map(rfc9110),
  ),
  422: 'rfc4918#section-11.2',
};
const TITLES: Record<number, string | undefined> = {
  413: 'Content Too Large',
  422: 'Unprocessable Entity',
  500: 'An error occurred while processing your request.',
};

function webApiMessage(context: Context, { statusCode, message, error, errors }: Refusal): string {
  if (errors) return 'The request is invalid.';
  if (error)
    return statusCode >= 500 && message === STATUS_CODES[statusCode] ? 'An error has occurred.' : message;
  if (statusCode === 401 || statusCode === 403) return 'Authorization has been denied for this request.';
  if (statusCode === 404) return `No HTTP resource was found that matches the request URI '${context.url}'.`;
  return statusCode === 405
    ? `The requested resource does not support http method '${context.method}'.`
    : message;
}
