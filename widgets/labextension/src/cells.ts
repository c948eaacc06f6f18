// What the course does inside an open notebook.

import { NotebookActions, NotebookPanel } from '@jupyterlab/notebook';

import { Place } from './server';

// A lab's cell either imports the labs or calls one, and needs no other cell.
const LAB = /^(from bayesbook_widgets\b|labs\.\w+\(|YourData\()/m;

function sources(panel: NotebookPanel): string[] {
  return panel.content.widgets.map(cell => cell.model.sharedModel.getSource());
}

const pause = (milliseconds: number) => new Promise(done => setTimeout(done, milliseconds));

/** Select a cell and bring it, or one of its headings, to the top. */
export async function showCell(panel: NotebookPanel, index: number, heading?: string) {
  const notebook = panel.content;
  const cell = notebook.widgets[index];
  notebook.activeCellIndex = index;
  notebook.deselectAll();
  NotebookActions.expandParent(cell, notebook);
  // Cells take their true height only once they are drawn, so the first scroll falls short.
  for (let pass = 0; pass < 3 && !panel.isDisposed; pass++) {
    await notebook.scrollToItem(index, 'start').catch(() => undefined);
    await pause(120);
  }
  const headings = [...cell.node.querySelectorAll('h1, h2, h3')];
  headings.find(each => heading && each.textContent?.startsWith(heading))?.scrollIntoView();
}

/** Go to a place. False if the learner's copy no longer has it. */
export async function showPlace(panel: NotebookPanel, place: Place): Promise<boolean> {
  const index = sources(panel).findIndex(source => source.includes(place.text));
  if (index >= 0) {
    await showCell(panel, index, place.heading);
  }
  return index >= 0;
}

/** Find the first cell that is in view. */
export function topCell(panel: NotebookPanel): number {
  const top = panel.content.node.getBoundingClientRect().top;
  return panel.content.widgets.findIndex(
    cell => cell.node.isConnected && cell.node.getBoundingClientRect().bottom > top + 40
  );
}

/** Run the labs' cells, and say how many there were. */
export async function startLabs(panel: NotebookPanel): Promise<number> {
  await panel.sessionContext.ready;
  if (panel.sessionContext.hasNoKernel) {
    throw new Error('This notebook has no kernel. Choose Kernel ▸ Change Kernel, and try again.');
  }
  const labs = panel.content.widgets.filter(
    cell => cell.model.type === 'code' && LAB.test(cell.model.sharedModel.getSource())
  );
  if (labs.length && !(await NotebookActions.runCells(panel.content, labs, panel.sessionContext))) {
    throw new Error('A lab did not start. Its cell shows why.');
  }
  return labs.length;
}

/** Add a code cell below the active one. */
export function insertCode(panel: NotebookPanel, source: string): Promise<void> {
  const index = panel.content.activeCellIndex + 1;
  panel.model?.sharedModel.insertCell(index, { cell_type: 'code', source });
  panel.content.activeCellIndex = index;
  return panel.content.scrollToItem(index).catch(() => undefined);
}
