import { KeyedObject } from './keys.js';

/** IOPA's members of the response. */
export abstract class IopaReply extends KeyedObject {}
