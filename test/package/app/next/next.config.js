module.exports = { serverExternalPackages: ['everheap'], output: 'standalone' };
