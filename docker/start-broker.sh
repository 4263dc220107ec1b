#!/bin/sh
# Hashes each user's secret into Mosquitto's password file, then starts it.
set -eu
umask 077
passwords=/mosquitto/data/passwords
rm -f "$passwords"
for user in twin gateway viewer; do
    secret=$(cat "/run/secrets/${user}_password")
    printf '%s:%s\n' "$user" "$secret" >>"$passwords"
done
mosquitto_passwd -U "$passwords"
chown -R mosquitto /mosquitto/data
exec mosquitto -c /mosquitto/config/mosquitto.conf
