import { EventEmitter } from 'node:events';
import type { Store } from 'express-session';

type Base = EventEmitter & Pick<Store, 'regenerate' | 'load' | 'createSession'>;

/** Only express-session calls these three methods. Other users of its stores, such as @fastify/session, do not. */
function standIn(cause: unknown): new () => Base {
  const refuse = (method: string): never => {
    const problem = `${method} needs the package express-session, which everheap could not load`;
    throw new Error(`${problem}. Install it beside everheap`, { cause });
  };
  return class extends EventEmitter {
    regenerate(): never {
      return refuse('regenerate');
    }

    load(): never {
      return refuse('load');
    }

    createSession(): never {
      return refuse('createSession');
    }
  };
}

/** express-session's `Store`, or a stand-in if that package cannot be loaded. */
export function loadBaseStore(): abstract new () => Base {
  try {
    // Bundlers treat a require inside a try as optional, too.
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    return require('express-session').Store;
  } catch (error) {
    return standIn(error);
  }
}
