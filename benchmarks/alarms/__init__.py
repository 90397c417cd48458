"""How good the alarms are. The tests run quick versions of the same cases."""
