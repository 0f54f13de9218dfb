"""The only simulation loops, and the steps that they are made of.

=========== ====================================================================================
`jackson`   runs a table of rates on a line of exponential nodes
`tilted`    runs any laws under one tilt, or under a blend of tilts
`guided`    runs any laws under a guide, splitting runs to keep their weights in a window
=========== ====================================================================================

The last two share `line`, which finds the next event, and `draws`, which supplies the times.
`guided` also uses `guide`, which chooses a term and weighs the choice, and `window`. Each step is a
plain Python function until a kernel compiles it, so it can be called and tested alone.
"""
