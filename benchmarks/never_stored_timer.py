"""Run by `never_stored`, with any release on the path. Each line in is a run, and each line out its CPU time."""

import json
import sys
import time

import rarewalk as rw


def main() -> None:
    problems: dict[str, rw.Problem] = {}  # kept, since a release may compile each new model afresh
    for line in sys.stdin:
        generator, parameters, column, s, settings = json.loads(line)
        if (name := repr((generator, parameters, column))) not in problems:
            problems[name] = rw.Problem(rw.Walk(rw.generate(generator, **parameters)), {"o": rw.link_value(column)})
        began = time.process_time()
        rw.clone(problems[name], {"o": s}, **settings)
        print(time.process_time() - began, flush=True)


if __name__ == "__main__":
    main()
