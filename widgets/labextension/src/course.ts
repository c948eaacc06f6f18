// What a learner can do with the course. The panel and the commands both call this.

import { JupyterFrontEnd } from '@jupyterlab/application';
import { Dialog, Notification, showDialog } from '@jupyterlab/apputils';
import { INotebookTracker, NotebookPanel } from '@jupyterlab/notebook';
import { Signal } from '@lumino/signaling';

import * as cells from './cells';
import { Memory } from './memory';
import { Book, Changed, Chapter, Place, Progress, Reply, Server } from './server';

function tell(notes: string[]): void {
  if (notes.length) {
    // A notification is cut off after 140 characters, and these name files.
    void showDialog({ title: 'bayesbook', body: notes.join(' '), buttons: [Dialog.okButton()] });
  }
}

/** Do something for the learner, and show any failure in words. */
export async function attempt(action: () => Promise<unknown>): Promise<void> {
  try {
    await action();
  } catch (error) {
    tell([error instanceof Error ? error.message : String(error)]);
  }
}

export class Course {
  readonly changed = new Signal<Course, void>(this);
  solved = new Set<string>();
  trouble = '';

  constructor(
    readonly book: Book,
    readonly memory: Memory,
    private server: Server,
    private app: JupyterFrontEnd,
    private notebooks: INotebookTracker
  ) {}

  chapter(number: string): Chapter {
    const found = this.book.chapters.find(each => each.number === number);
    if (!found) {
      throw new Error(`There is no chapter ${number}.`);
    }
    return found;
  }

  chapterOf(panel: NotebookPanel | null): Chapter | undefined {
    return this.book.chapters.find(each => each.path === panel?.context.path);
  }

  /** The chapter in front, or whose solutions are. */
  get current(): Chapter | undefined {
    const path = this.notebooks.currentWidget?.context.path;
    return this.book.chapters.find(each => path && [each.path, each.solutions].includes(path));
  }

  async refresh(): Promise<void> {
    try {
      const progress = await this.server.ask<Progress>('progress', '');
      this.solved = new Set(progress.solved);
      this.trouble = '';
      tell(progress.notes);
    } catch (error) {
      this.trouble = (error as Error).message;
    }
    this.changed.emit();
  }

  async open(chapter: Chapter, solutions = false): Promise<NotebookPanel> {
    const path = solutions ? chapter.solutions : chapter.path;
    if (!path) {
      throw new Error(`Chapter ${chapter.number} has no exercises, and so no solutions.`);
    }
    if (!this.notebooks.find(each => each.context.path === path)) {
      tell((await this.server.ask<Reply>('open', JSON.stringify({ path }))).notes);
    }
    const panel = await this.app.commands.execute('docmanager:open', { path, factory: 'Notebook' });
    if (!(panel instanceof NotebookPanel)) {
      throw new Error(`${path} could not be opened as a notebook.`);
    }
    await Promise.all([panel.context.ready, panel.revealed]);
    return panel;
  }

  async goTo(place: Place): Promise<void> {
    const chapter = this.chapter(place.chapter);
    if (!(await cells.showPlace(await this.open(chapter), place))) {
      tell([`Your copy of chapter ${chapter.number} does not have that part. Reset brings it back.`]);
    }
  }

  async resume(): Promise<void> {
    const last = this.memory.state.last;
    const panel = await this.open(last ? this.chapter(last.chapter) : this.book.chapters[0]);
    const index = panel.content.widgets.findIndex(cell => cell.model.id === last?.cell);
    await cells.showCell(panel, Math.max(index, 0));
  }

  remember(panel: NotebookPanel): void {
    const chapter = this.chapterOf(panel);
    const cell = panel.isVisible && panel.content.widgets[cells.topCell(panel)];
    if (chapter && cell) {
      this.memory.update({ last: { chapter: chapter.number, cell: cell.model.id } });
      this.changed.emit();
    }
  }

  async startLabs(chapter: Chapter): Promise<void> {
    const panel = await this.open(chapter);
    const note = Notification.emit('Starting the labs…', 'in-progress', { autoClose: 60_000 });
    try {
      const started = await cells.startLabs(panel);
      Notification.success(started ? 'The labs are running.' : 'This chapter has no labs.', {
        autoClose: 3000
      });
    } finally {
      Notification.dismiss(note);
    }
  }

  async insertDataset(name: string): Promise<void> {
    const panel = this.notebooks.currentWidget;
    if (!panel) {
      throw new Error('Open a notebook first. The line that loads the data will go into it.');
    }
    this.app.shell.activateById(panel.id);
    await cells.insertCode(panel, `import bayesbook as bb\n\n${name} = bb.datasets.load("${name}")`);
  }

  async reset(chapter: Chapter): Promise<void> {
    const answer = await showDialog({
      title: `Reset chapter ${chapter.number}?`,
      body: 'You get a fresh copy. Yours is kept in the folder "backups", and your progress stays.',
      buttons: [Dialog.cancelButton(), Dialog.warnButton({ label: 'Reset' })]
    });
    if (answer.button.accept) {
      await this.change('reset', JSON.stringify({ path: chapter.path }));
    }
  }

  async download(): Promise<void> {
    await this.saveOpenNotebooks();
    const response = await this.server.send('work');
    const link = document.createElement('a');
    link.href = URL.createObjectURL(await response.blob());
    link.download = `bayesbook-work-${new Date().toISOString().slice(0, 10)}.zip`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    tell(JSON.parse(response.headers.get('Bayesbook-Notes') ?? '[]'));
  }

  chooseAndRestore(): void {
    const input = document.createElement('input');
    input.type = 'file';
    input.accept = '.zip,.json';
    input.onchange = () => attempt(() => this.restore(input.files![0]));
    input.click();
  }

  private async restore(file: File): Promise<void> {
    if (file.size > this.book.limit) {
      throw new Error(`${file.name} is over the limit of ${this.book.limit / 1e6} MB.`);
    }
    await this.change('work', file);
  }

  /** Let the server replace files: after saving, so that its backups are whole. */
  private async change(route: string, body: BodyInit): Promise<void> {
    await this.saveOpenNotebooks();
    const reply = await this.server.ask<Changed>(route, body);
    const stale = this.notebooks.filter(each => reply.paths.includes(each.context.path));
    await Promise.all(stale.map(each => each.context.revert()));
    await this.refresh();
    tell(reply.notes);
  }

  private async saveOpenNotebooks(): Promise<void> {
    const unsaved = this.notebooks.filter(
      ({ context }) =>
        context.model.dirty &&
        context.contentsModel?.writable !== false &&
        context.path.startsWith(this.book.workspace)
    );
    await Promise.all(unsaved.map(each => each.context.save()));
  }
}
