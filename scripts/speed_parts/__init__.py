"""The measurements that scripts/speed.py makes."""
