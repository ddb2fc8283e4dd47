// GET, PUT and DELETE of /KEY. A value is the bytes of the request's body, and PUT /KEY?ttl=MS lets it expire.
const MAX_BODY_BYTES = 1 << 20;

/** An answer that is the client's fault. */
class Refusal extends Error {
  constructor(status, message, headers = {}) {
    super(message);
    Object.assign(this, { status, headers });
  }
}

function targetOf(request) {
  const [, path, query] = /^\/?([^?]*)\??(.*)$/.exec(request.url);
  const ttl = new URLSearchParams(query).get('ttl');
  if (path === '') throw new Refusal(400, 'Name a key: /KEY');
  if (ttl !== null && !/^\d+$/.test(ttl)) throw new Refusal(400, 'ttl must be a whole number of ms');
  try {
    return { key: decodeURIComponent(path), ttl: ttl === null ? undefined : Number(ttl) };
  } catch {
    throw new Refusal(400, 'The key is not percent-encoded UTF-8');
  }
}

/** Reads to the end even of a body that is too large, since a client that is still sending would miss the answer. */
async function bodyOf(request) {
  const chunks = [];
  let length = 0;
  for await (const chunk of request) if ((length += chunk.length) <= MAX_BODY_BYTES) chunks.push(chunk);
  if (length > MAX_BODY_BYTES) throw new Refusal(413, `A value is at most ${MAX_BODY_BYTES} bytes`);
  return Buffer.concat(chunks);
}

/** Does what the request asks of the map. A write is committed by the time that this answers. */
async function route(values, request) {
  const { key, ttl } = targetOf(request);
  switch (request.method) {
    case 'GET': {
      const body = values.get(key);
      if (body === undefined) throw new Refusal(404, 'No such key');
      return { status: 200, headers: { 'content-type': 'application/octet-stream' }, body };
    }
    case 'PUT':
      values.set(key, await bodyOf(request), { ttl });
      return { status: 204 };
    case 'DELETE':
      if (!values.delete(key)) throw new Refusal(404, 'No such key');
      return { status: 204 };
    default:
      throw new Refusal(405, 'Use GET, PUT or DELETE', { allow: 'GET, PUT, DELETE' });
  }
}

module.exports = { Refusal, route };
