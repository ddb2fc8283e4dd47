/**
 * Allows each client `limit` requests in `window` ms, counted over all processes. The function that it returns counts
 * one request, and gives the ms that the client has to wait: 0 if it may go on.
 */
function rateLimit(heap, { limit, window }) {
  const counts = heap.map('requests');
  return (client) => {
    // The first request starts the window. Later ones keep its expiry, and writes reclaim the windows that are over.
    const count = counts.update(client, (before = 0) => before + 1, { ttl: window });
    return count <= limit ? 0 : Math.max(1, (counts.expiresAt(client) ?? 0) - Date.now());
  };
}

module.exports = { rateLimit };
