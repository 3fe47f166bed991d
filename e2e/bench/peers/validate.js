import Ajv from 'ajv';
import { params } from '../work.js';

const validate = new Ajv({ coerceTypes: true }).compile(params);

/** For the frameworks that have no schemas of their own. */
export function readId(given) {
  const input = { id: given.id };
  return validate(input) ? input.id : undefined;
}
