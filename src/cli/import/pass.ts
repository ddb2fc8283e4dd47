import type { Row } from '../transfer/rows';
import { located, readerFor } from './formats';
import { chunksOf } from './input';
import type { Job, OnProgress } from './job';
import type { Reader } from './reader';

/** One reading of the input, from its start to its end, which may be taken in steps. */
export class Pass {
  readonly reader: Reader;
  private readonly rows: Iterator<Row>;
  /** The row that the last step has read ahead, to see whether there is one. */
  private next: IteratorResult<Row> | undefined = undefined;

  constructor(
    private readonly job: Job,
    label: string,
    onProgress: OnProgress,
  ) {
    const onChunk = (bytes: number): void => {
      this.stopIfAsked();
      onProgress(label, bytes);
    };
    this.reader = readerFor(job.input.name, () => chunksOf(job.input, onChunk), job.options);
    this.rows = this.reader.rows();
  }

  get isDone(): boolean {
    return this.next?.done === true;
  }

  /** Visits up to so many rows. Whatever fails, the error names the input and the line. */
  step(most: number, visit: (row: Row) => void): void {
    try {
      this.stopIfAsked();
      this.next ??= this.rows.next();
      for (let count = 0; count < most && !this.next.done; this.next = this.rows.next(), count++) {
        visit(this.next.value);
      }
    } catch (error) {
      throw located(error, this.job.input.name, this.reader);
    }
  }

  private stopIfAsked(): void {
    if (this.job.stop[0] !== 0) throw new Error('the import was interrupted');
  }
}
