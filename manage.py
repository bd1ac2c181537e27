#!/usr/bin/env python
from tapewatch.cli import main

if __name__ == "__main__":
    main()
