import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { json } from '@codemirror/lang-json';
import { yaml } from '@codemirror/lang-yaml';
import { bracketMatching, indentOnInput, syntaxHighlighting } from '@codemirror/language';
import { EditorState } from '@codemirror/state';
import { EditorView, highlightSpecialChars, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { classHighlighter } from '@lezer/highlight';
import { useLayoutEffect, useRef } from 'preact/hooks';

interface EditorProps {
  readonly label: string;
  readonly language: 'json' | 'yaml';
  readonly text: string;
  readonly hint?: string;
  /** The line on which the cursor starts. */
  readonly line?: number;
  /** Without this function, the editor is read-only. */
  onChange?(text: string): void;
}

/** A CodeMirror editor. The Tab key is left to the browser, so that a keyboard user is never trapped in the editor. */
export function Editor({ label, language, text, hint = '', line, onChange }: EditorProps) {
  const parent = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView | undefined>(undefined);
  const latest = useRef({ text, onChange });
  latest.current = { text, onChange };
  const isReadOnly = !onChange;

  useLayoutEffect(() => {
    const editor = new EditorView({
      parent: parent.current as HTMLElement,
      doc: latest.current.text,
      extensions: [
        EditorView.cspNonce.of(document.querySelector<HTMLElement>('link[nonce]')?.nonce ?? ''),
        EditorView.contentAttributes.of({ 'aria-label': label, tabindex: '0' }),
        EditorView.lineWrapping,
        EditorView.updateListener.of(({ docChanged, state }) => {
          if (docChanged && state.doc.toString() !== latest.current.text)
            latest.current.onChange?.(state.doc.toString());
        }),
        EditorState.readOnly.of(isReadOnly),
        lineNumbers(),
        history(),
        highlightSpecialChars(),
        bracketMatching(),
        indentOnInput(),
        placeholder(hint),
        keymap.of([...defaultKeymap, ...historyKeymap]),
        language === 'json' ? json() : yaml(),
        syntaxHighlighting(classHighlighter),
      ],
    });
    view.current = editor;
    return () => editor.destroy();
  }, [label, language, hint, isReadOnly]);

  useLayoutEffect(() => {
    const editor = view.current as EditorView;
    const { doc } = editor.state;
    if (doc.toString() !== text) editor.dispatch({ changes: { from: 0, to: doc.length, insert: text } });
  }, [text]);

  useLayoutEffect(() => {
    const editor = view.current as EditorView;
    if (!line || line < 1 || line > editor.state.doc.lines) return;
    const { from, to } = editor.state.doc.line(line);
    editor.dispatch({
      selection: { anchor: from, head: to },
      effects: EditorView.scrollIntoView(from, { yMargin: 100 }),
    });
  }, [line]);

  return <div class="editor" ref={parent} />;
}
