import type { Context } from '../../context/context.js';
import { IopaContext } from '../../context/iopa-context.js';
import { defineKeys } from '../../context/keys/iopa-map.js';
import { IopaReply } from '../../context/response/iopa-reply.js';
import type { Reply } from '../../context/response/reply.js';
import { replyKeys1, replyKeys4 } from './reply-keys.js';
import { requestKeys1, requestKeys4 } from './request-keys.js';

// Importing this gives every context and reply the IOPA keys that they declare.

defineKeys<Context>(IopaContext.prototype, requestKeys1, requestKeys4);
defineKeys<Reply>(IopaReply.prototype, replyKeys1, replyKeys4);
