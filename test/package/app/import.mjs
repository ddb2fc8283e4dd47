import { Heap, HeapError } from 'everheap';
import { job } from './job.cjs';

job({ Heap, HeapError }).then(console.log);
