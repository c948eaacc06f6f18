// What the panel remembers between visits. It is kept with JupyterLab's own layout.

import { IStateDB } from '@jupyterlab/statedb';

const KEY = 'bayesbook:memory';

export type State = {
  last?: { chapter: string; cell: string };
  greeted?: boolean;
  open?: string[];
  search?: string;
  scroll?: number;
};

export class Memory {
  private constructor(
    public state: State,
    private store: IStateDB
  ) {}

  static async load(store: IStateDB): Promise<Memory> {
    const saved = await store.fetch(KEY).catch(() => undefined);
    return new Memory((saved ?? {}) as State, store);
  }

  update(change: State): void {
    this.state = { ...this.state, ...change };
    void this.store.save(KEY, this.state);
  }
}
