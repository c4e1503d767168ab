"""What is saved of a sign (`saved`, `snapshot`), and how a sign starts from that (`restore`, `startup`).

`aside` keeps what the configuration does not fit.
"""
