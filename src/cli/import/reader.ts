import type { Row } from '../transfer/rows';

/** What the user has said of an input. */
export interface InputOptions {
  format?: 'csv' | 'tsv' | 'json' | 'jsonl';
  encoding?: string;
  key?: string;
  form?: 'rows' | 'object';
  at?: string;
  delimiter?: string;
}

/** Reads the input as text, from its start. */
export type Texts = () => Iterator<string, undefined>;

/** Reads an input once, as rows, and holds only a few at a time. */
export interface Reader {
  /** The line on which the latest row begins. */
  readonly line: number;
  /** The line that it has read up to, which is later if that row has several. */
  readonly reached: number;
  rows(): Generator<Row>;
  /** What it has left out of the input, for the summary. */
  omissions(): string[];
  /** Advice for a user who has probably meant something else. */
  hints(): string[];
}
