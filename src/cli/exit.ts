/** The exit status. */
export const enum ExitCode {
  Done = 0,
  /** A negative answer: the key is absent, or problems were found. */
  No = 1,
  Failed = 2,
}

/** A command has cleaned up after a signal. It then ends by that signal, so that a shell stops its script too. */
export class Interrupted extends Error {
  constructor(
    message: string,
    readonly signal: NodeJS.Signals,
  ) {
    super(message);
  }
}
