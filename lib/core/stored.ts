/** Whether a workflow may be running the frames. It is false in a browser's build, which so drops the code for that. */
export const MAY_BE_STORED: boolean = true;
