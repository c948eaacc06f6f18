import { LabIcon } from '@jupyterlab/ui-components';

/** A bell curve, and one point that is not under it. */
export const bookIcon = new LabIcon({
  name: 'bayesbook:book',
  svgstr:
    '<svg xmlns="http://www.w3.org/2000/svg" width="24" viewBox="0 0 24 24">' +
    '<path class="jp-icon3" fill="#616161" d="M1 20C6 20 6 4 9.5 4S13 20 18 20z"/>' +
    '<circle fill="#D55E00" cx="20.5" cy="15" r="2.5"/></svg>'
});
