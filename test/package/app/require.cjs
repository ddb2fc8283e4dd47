const { Heap, HeapError } = require('everheap');
const { job } = require('./job.cjs');

job({ Heap, HeapError }).then(console.log);
