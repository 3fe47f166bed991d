import { IncomingMessage, OutgoingMessage, ServerResponse } from 'node:http';
import type { Context } from '../../context/context.js';
import { CONTEXT, requestMembers, type ExpressRequest } from './express-request.js';
import { responseMembers } from './express-response.js';

// The members go on a prototype, as in Express, so that a mounted Express app can swap them for its own.

const originals = new WeakMap<object, object>();
const extensions = new WeakMap<object, object>();

/** Gives `req` and `res` the Express members that middleware commonly leans on, unless an outer Express app has. */
export function addExpressMembers(context: Context): void {
  const { incoming: req, res } = context;
  (req as ExpressRequest)[CONTEXT] = context;
  extend(req, requestMembers);
  extend(res, responseMembers);
}

/** Gets `req` and `res` ready for an Express app, which will replace their prototypes. */
export function yieldToExpress(context: Context): void {
  restorePrototypes(context);
  // Ours is on the prototype, and an app that finds none makes an empty one.
  Object.assign(context.res, { locals: context.items });
  if (context.incoming.httpVersionMajor !== 2) return;
  pin(context.incoming, [IncomingMessage]);
  pin(context.res, [ServerResponse, OutgoingMessage]);
}

export function restorePrototypes({ incoming, res }: Context): void {
  for (const message of [incoming, res]) Object.setPrototypeOf(message, originalOf(message));
}

function originalOf(message: object): object {
  const original = originals.get(message) ?? (Object.getPrototypeOf(message) as object);
  originals.set(message, original);
  return original;
}

function extend(message: object, members: object): void {
  const original = originalOf(message);
  let extension = extensions.get(original);
  if (!extension) {
    extension = Object.create(original) as object;
    for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(members))) {
      if (!(name in original)) Object.defineProperty(extension, name, assignable(name, member));
    }
    extensions.set(original, extension);
  }
  Object.setPrototypeOf(message, extension);
}

// Middleware assigns to `req.query`, `req.params` and the like, which a bare getter would refuse.
function assignable(name: string, member: PropertyDescriptor): PropertyDescriptor {
  if (!member.get) return { ...member, enumerable: false };
  return {
    ...member,
    enumerable: false,
    set(this: object, value: unknown) {
      Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true });
    },
  };
}

/** Express's prototypes descend from HTTP/1's classes, so an HTTP/2 message keeps its own members as properties. */
function pin(message: object, replacedBy: { prototype: object }[]): void {
  const original = originalOf(message);
  const names = [original, ...replacedBy.map(({ prototype }) => prototype)].flatMap((each) =>
    Reflect.ownKeys(each),
  );
  for (const name of names) {
    if (Object.hasOwn(message, name)) continue;
    const member = Object.getOwnPropertyDescriptor(original, name) ?? {
      value: (Reflect.get(original, name, message) as unknown) ?? standIn(message, name),
      writable: true,
      configurable: true,
    };
    Object.defineProperty(message, name, member);
  }
}

/** Ours, for the members of HTTP/1's classes that packages use and HTTP/2's lack. */
function standIn(message: object, name: string | symbol): unknown {
  if (name === '_implicitHeader') return Reflect.get(responseMembers, name);
  return name === 'headersDistinct' ? Reflect.get(requestMembers, name, message) : undefined;
}
