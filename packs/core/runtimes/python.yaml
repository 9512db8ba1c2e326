ref: core.python
name: Python
aliases: [python, python3]
description: Python 3, in a venv that is built from the pack's requirements.txt.
