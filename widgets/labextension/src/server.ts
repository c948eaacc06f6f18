// The server extension's routes, and the shapes of what they send.

import { URLExt } from '@jupyterlab/coreutils';
import { ServerConnection } from '@jupyterlab/services';

/** A place in a chapter: the first cell whose source has `text`, under `heading` if given. */
export interface Place {
  chapter: string;
  text: string;
  heading?: string;
}

export interface Entry extends Place {
  kind: 'section' | 'lab' | 'exercise';
  title: string;
  exercise?: string;
}

export interface Chapter {
  number: string;
  title: string;
  path: string;
  solutions: string | null;
  outline: Entry[];
}

export interface Term extends Place {
  term: string;
  meaning: string;
  spelled: string;
}

export interface Book {
  workspace: string;
  limit: number;
  greet: boolean;
  chapters: Chapter[];
  glossary: Term[];
  datasets: { name: string; summary: string }[];
}

export interface Reply {
  notes: string[];
}

export interface Progress extends Reply {
  solved: string[];
}

export interface Changed extends Reply {
  paths: string[];
}

export class Server {
  constructor(private settings: ServerConnection.ISettings) {}

  /** Make a request. A failure is thrown with the server's own words. */
  async send(route: string, body?: BodyInit): Promise<Response> {
    const url = URLExt.join(this.settings.baseUrl, 'bayesbook', route);
    const init = body === undefined ? {} : { method: 'POST', body };
    const response = await ServerConnection.makeRequest(url, init, this.settings);
    if (!response.ok) {
      const reply = await response.json().catch(() => ({}));
      throw new Error(
        reply.message ||
          `The course's server extension answered ${response.status}. If bayesbook was ` +
            'installed while JupyterLab was running, restart JupyterLab.'
      );
    }
    return response;
  }

  async ask<T>(route: string, body?: BodyInit): Promise<T> {
    return (await this.send(route, body)).json();
  }
}
