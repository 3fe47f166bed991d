import { KeyedObject } from './keys.js';

/** IOPA's members of the context. */
export abstract class IopaContext extends KeyedObject {}
