"""Makes the card agree with what the sign should show, and polls it.

The rest of the sign talks only to `Driver`, never to the parts that the driver is made of.
"""
