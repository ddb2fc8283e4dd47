/** A fault in a user's data. Whoever knows where the data came from adds the place. */
export class BadInput extends Error {
  /** `line` is given where it is not that of the record being read. */
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}
