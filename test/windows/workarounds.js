// Loaded first under wine. Wine 8 fails a connection that asks for TCP keep-alive, as those of `fetch` do.
require('node:net').Socket.prototype.setKeepAlive = function () {
  return this;
};
