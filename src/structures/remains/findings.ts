const MAX_LINES = 100;

function addTo(lines: string[], line: string): void {
  if (lines.length < MAX_LINES) lines.push(line);
  else lines[MAX_LINES] = 'There is more of the same';
}

/** What a salvage has to tell, one sentence for each thing. */
export class Findings {
  readonly losses: string[] = [];
  readonly notes: string[] = [];
  /** The problems that the second copy has put right. */
  readonly repairs: string[] = [];

  lose(line: string): void {
    addTo(this.losses, line);
  }

  repair(problem: string): void {
    addTo(this.repairs, problem);
  }

  note(line: string): void {
    addTo(this.notes, line);
  }
}
